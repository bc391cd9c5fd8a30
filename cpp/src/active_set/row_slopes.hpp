#pragma once

#include "active_set/slope_kernels.hpp"
#include "linalg/parallel.hpp"
#include "problem/term.hpp"

namespace l1magic {

// For a misfit that is a weighted and perhaps tilted l1 norm, its two slopes in each row.
class RowSlopes {
 public:
  explicit RowSlopes(const MappedTerm& misfit)
      : RowSlopes(misfit.form()->families[0].values, misfit.form()->tilt) {}
  // Both are borrowed. The tilt may be empty.
  RowSlopes(const Vector& weights, const Vector& tilt) : weights_(weights), tilt_(tilt) {}

  const Vector& weights() const { return weights_; }
  const Vector& tilt() const { return tilt_; }

  double at(Index i, double residual) const {
    return std::copysign(weights_[i], residual) + (tilt_.size() > 0 ? tilt_[i] : 0);
  }

  void at(In residual, Out slopes) const {
    parallel_for(residual.size(), kGrain, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) slopes[i] = residual[i] < 0 ? -weights_[i] : weights_[i];
      if (tilt_.size() > 0) slopes.segment(begin, end - begin) += tilt_.segment(begin, end - begin);
    });
  }

  // The misfit's derivative along `direction` is the sum of these. The second is that at
  // residual + step direction.
  double tilt_along(In direction) const { return tilt_.size() > 0 ? dot(tilt_, direction) : 0; }
  double along(In residual, double step, In direction) const {
    return parallel_sum(residual.size(), kGrain, [&](Index begin, Index end) {
      return L1MAGIC_CHOSEN(kSlopeKernels)
          .slope_along(&weights_[begin], residual.data() + begin, step, direction.data() + begin,
                       end - begin);
    });
  }

  // residual += step direction. Returns how many signs that changes.
  static double move(double step, In direction, Out residual) {
    return parallel_sum(residual.size(), kGrain, [&](Index begin, Index end) {
      return L1MAGIC_CHOSEN(kSlopeKernels)
          .move(step, direction.data() + begin, &residual[begin], end - begin);
    });
  }

 private:
  static constexpr Index kGrain = kStreamGrain / 4;  // passes follow closely, so threads are awake

  const Vector& weights_;
  const Vector& tilt_;
};

}  // namespace l1magic
