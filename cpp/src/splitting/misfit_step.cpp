#include "splitting/misfit_step.hpp"

#include "linalg/vectors.hpp"
#include "operators/norms.hpp"
#include "problem/misfit.hpp"

namespace l1magic {

MisfitStep::MisfitStep(const Model& model, const Vector& metric) : misfit_(model.misfit) {
  LeadingSingular first = leading_singular(*model.k, metric);
  gain_ = std::max(first.squared_value, kEpsilon);
  // The other misfits have no cheap prox in such a metric.
  if (!first.stands_out || !misfit_.is_euclidean()) return;
  const double second = leading_singular(*model.k, metric, first.vector).squared_value;
  if (second > gain_ / 3) return;
  leading_ = std::move(first.vector);
  leading_gain_ = 1.05 * gain_;
  gain_ = std::max(1.05 * second, 1e-8 * gain_);
}

void MisfitStep::divide(Out y) const {
  if (leading_.size() > 0) y -= (1 - gain_ / leading_gain_) * dot(leading_, y) * leading_;
  y /= gain_;
}

void MisfitStep::ascend(In y, double step, Out r) const {
  if (leading_.size() == 0) {
    combine(1, y, 1 / (step * gain_), r, r);
    return conjugate_prox(misfit_, 1 / (step * gain_), r);
  }
  // (step G + softness + radius / |y|) y = step G y + r, along the leading vector and across it.
  const double along = dot(leading_, r) + step * leading_gain_ * dot(leading_, y);
  combine(step * gain_, y, 1, r, r);
  combine(1, r, -dot(leading_, r), leading_, r);
  const double across = norm(r);
  const double radius = misfit_.radius;
  const double stiff = step * leading_gain_ + misfit_.softness;
  const double soft = step * gain_ + misfit_.softness;
  double size = std::max(std::hypot(along, across) - radius, 0.0) / stiff;
  if (size == 0) {
    r.setZero();
    return;
  }
  // Newton's method for |y|, from below on a convex function.
  for (int iteration = 0; iteration < 100 && radius > 0; ++iteration) {
    const double first = square(along / (stiff * size + radius));
    const double second = square(across / (soft * size + radius));
    const double slope =
        first * stiff / (stiff * size + radius) + second * soft / (soft * size + radius);
    const double next = size + (first + second - 1) / (2 * slope);
    if (!(next > size)) break;
    size = next;
  }
  combine(1 / (soft + radius / size), r, along / (stiff + radius / size), leading_, r);
}

}  // namespace l1magic
