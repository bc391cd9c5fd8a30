#pragma once

#include <algorithm>
#include <cmath>

#include "certificate/goals.hpp"
#include "splitting/methods.hpp"

namespace l1magic {

// When to pay for a certificate, and when to give up.
class Checkpoints {
 public:
  // `check_cost` is in iterations.
  Checkpoints(Effort effort, Index min_interval, double tolerance, double check_cost = kInfinity)
      : effort_(effort),
        tolerance_(tolerance),
        check_cost_(check_cost),
        min_interval_(min_interval),
        next_(min_interval) {}

  void begin_at(Index iteration) { next_ = iteration; }
  bool due(Index iteration) const { return iteration >= std::min(next_, effort_.max_iterations); }

  // Asks for another check after the longest interval.
  void postpone(Index iteration) {
    effort_.max_iterations = next_ =
        iteration + std::max(min_interval_, static_cast<Index>(kLongestInterval * real(iteration)));
  }

  // `error` is in units of the tolerance. Returns false once the effort is spent, or the error
  // has not fallen by a third while the iterations tripled.
  bool record(Index iteration, double error) {
    const double rate = std::log(last_error_ / error) / real(iteration - last_iteration_);
    const double remaining =
        rate > 0 && std::isfinite(rate)
            ? kShareOfForecast * std::log(error / next_goal(error, tolerance_)) / rate
            : kInfinity;
    const double near_end =
        tolerance_ > kLooseTolerance ? kIntervalByError * std::log(1 + error) : 1;
    // Checks this far apart cost as much as the last of them comes late.
    const double balanced = std::sqrt(2 * check_cost_ / real(iteration));
    const double longest =
        std::min({kLongestInterval, near_end, std::max(balanced, kFinestInterval)});
    next_ =
        iteration +
        std::max(min_interval_, static_cast<Index>(std::min(remaining, longest * real(iteration))));
    if (good_since_ == 0 && error * tolerance_ < kGoodGap) good_since_ = iteration;
    has_slowed_ = good_since_ > 0 && remaining > kLastStretch * real(iteration) &&
                  iteration >= std::max(effort_.ample, kGoodSpan * good_since_);
    last_iteration_ = iteration;
    last_error_ = error;
    if (error < kProgress * record_error_) {
      record_error_ = error;
      record_iteration_ = iteration;
    }
    return !has_slowed_ && iteration < effort_.max_iterations &&
           iteration < std::max(effort_.patience, kPatienceGrowth * record_iteration_);
  }

  Index max_iterations() const { return effort_.max_iterations; }
  bool has_slowed() const { return has_slowed_; }

 private:
  // Once the gap is under this, x is as good as a picture can show. A run may take this many times
  // as long again for its proof, and go on from there if the end is within this share.
  static constexpr double kGoodGap = 1e-2;
  static constexpr Index kGoodSpan = 10;
  static constexpr double kLastStretch = 0.5;
  // The next check comes a little before the present rate would finish, and before the iterations
  // have grown by this share, which bounds those wasted.
  static constexpr double kShareOfForecast = 0.8;
  static constexpr double kLongestInterval = 0.6;
  static constexpr double kFinestInterval = 0.2;
  // Near the end of a loose run, that share falls with the logarithm of the error, whose rate is
  // too uneven to trust.
  static constexpr double kIntervalByError = 0.15;
  // Even a rate of one over the root of the iterations does better than this.
  static constexpr double kProgress = 0.67;
  static constexpr Index kPatienceGrowth = 3;
  static constexpr double kLooseTolerance = 2e-6;

  Effort effort_;
  double tolerance_;
  double check_cost_;
  Index min_interval_;
  Index next_;
  Index last_iteration_ = 0;
  Index record_iteration_ = 0;
  Index good_since_ = 0;
  bool has_slowed_ = false;
  double last_error_ = kInfinity;
  double record_error_ = kInfinity;
};

}  // namespace l1magic
