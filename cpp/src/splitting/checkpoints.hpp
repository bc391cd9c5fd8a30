#pragma once

#include <algorithm>
#include <cmath>

#include "splitting/methods.hpp"

namespace l1magic {

// When to pay for a certificate, and when to give up.
class Checkpoints {
 public:
  Checkpoints(Effort effort, Index min_interval, double tolerance)
      : effort_(effort), tolerance_(tolerance), min_interval_(min_interval), next_(min_interval) {}

  bool due(Index iteration) const { return iteration >= std::min(next_, effort_.max_iterations); }

  // `error` is in units of the tolerance. Returns false once the effort is spent, or the error
  // has not fallen by a third while the iterations tripled.
  bool record(Index iteration, double error) {
    const double rate = std::log(last_error_ / error) / real(iteration - last_iteration_);
    const double remaining =
        rate > 0 && std::isfinite(rate) ? 0.8 * std::log(to_next_goal(error)) / rate : kInfinity;
    next_ = iteration +
            std::max(min_interval_, static_cast<Index>(std::min(remaining, 0.6 * real(iteration))));
    last_iteration_ = iteration;
    last_error_ = error;
    if (error < 0.67 * record_error_) {
      record_error_ = error;
      record_iteration_ = iteration;
    }
    return iteration < effort_.max_iterations &&
           iteration < std::max(effort_.patience, 3 * record_iteration_);
  }

 private:
  // A tight tolerance is approached through the looser ones, a hundredfold at a time. So its run
  // checks every point that theirs would, and cannot end on a worse one.
  double to_next_goal(double error) const {
    for (double goal = 100 * tolerance_; goal < 2e-6 && error > 100;) {
      goal *= 100;
      error /= 100;
    }
    return error;
  }

  Effort effort_;
  double tolerance_;
  Index min_interval_;
  Index next_;
  Index last_iteration_ = 0;
  Index record_iteration_ = 0;
  double last_error_ = kInfinity;
  double record_error_ = kInfinity;
};

}  // namespace l1magic
