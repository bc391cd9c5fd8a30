// The parts of the bound that all penalties share, and the whole of it where L is the identity.
#include "certificate/dual_bound.hpp"

#include "operators/derived.hpp"
#include "operators/norms.hpp"
#include "problem/misfit.hpp"

namespace l1magic {

DualBound::DualBound(const Model& model) : model_(model), slope_(model.size()) {
  const Vector& weights = model.penalty.weights;
  has_free_entries_ = model.ridge == 0 && (!model.has_penalty() || weights.minCoeff() == 0);
  if (has_free_entries_ && model.is_separable()) {
    const Vector* norms = model.k->squared_column_norms();
    column_norms_ =
        (norms != nullptr ? *norms : probe_squared_norms(*model.k, false, 6)).cwiseSqrt();
    // Each entry of A'(A y) inherits the rounding of all of A y.
    if (model.misfit.kind == Misfit::Kind::kCorrelation) {
      column_norms_ *= std::sqrt(real(model.size()));
    }
  }
  transform_repairs_ = !model.is_separable() && !has_free_entries_;
  if (model.misfit.has_caps() && model.misfit.caps.minCoeff() == 0) {
    row_mask_ = model.misfit.caps.cwiseSign().replicate(model.misfit.group_size, 1);
  }
}

double DualBound::prove(Out y, Out p, Out q, In x) {
  if (!y.allFinite() || !p.allFinite() || !q.allFinite()) return -kInfinity;
  silence_ignored_rows(y);
  // A single-precision operator would take a vector this small for zero.
  least_multiplier_ = std::max(1e-6 * norm(y), model_.a->rounding() > kEpsilon ? 1e-20 : 1e-100);
  const double bound = model_.is_separable() ? prove_separable(y, x) : prove_coupled(y, p, q, x);
  return std::isfinite(bound) ? bound : -kInfinity;
}

void DualBound::silence_ignored_rows(Out y) const {
  if (row_mask_.size() > 0) y.array() *= row_mask_.array();
}

// -target'y - M*(y) at `scale` times y, less what rounding may have added to it.
double DualBound::misfit_value(In y, double scale) const {
  const Misfit& misfit = model_.misfit;
  double linear =
      -dot(model_.target(), y) - 2 * kEpsilon * model_.target().cwiseProduct(y).lpNorm<1>();
  if (misfit.radius > 0) linear -= misfit.radius * multiplier_size(misfit, y);
  return scale * linear -
         (misfit.softness > 0 ? square(scale) * misfit.softness * dot(y, y) / 2 : 0);
}

// The s in [0, limit] that maximises misfit_value(y, s) + linear s - quadratic s^2 / 2.
double DualBound::best_scale(In y, double limit, double linear, double quadratic) const {
  const double softness = model_.misfit.softness * dot(y, y);
  linear += misfit_value(y, 1) + softness / 2;
  quadratic += softness;
  limit = std::min(limit, largest_dual_scale(model_.misfit, y));
  if (!(linear > 0)) return 0;
  const double scale = quadratic > 0 ? std::min(limit, linear / quadratic) : limit;
  // No limit at all means a ray along which the dual grows for ever. Any point on it will do.
  return scale < kInfinity ? scale : 1;
}

// How far from zero rounding alone may leave entry i of K'y.
double DualBound::slope_rounding(Index i, double multiplier_norm) const {
  const double gain = column_norms_.size() > 0 ? column_norms_[i] : 1;
  return (32 * kEpsilon + 2 * model_.a->rounding()) * gain * multiplier_norm;
}

// How fast the Lagrangian falls, penalty aside, as x[i] leaves in a direction that has no bound.
double DualBound::pull_at(Index i) const {
  return std::max(model_.upper_at(i) == kInfinity ? -slope_[i] : 0,
                  model_.lower_at(i) == -kInfinity ? slope_[i] : 0);
}

// An entry of weight zero must feel no pull, and no scaling can bring that about.
bool DualBound::cancel_free_slopes(Out y) {
  for (int round = 0; round < 8; ++round) {
    const double size = norm(y);
    Indices& held = wanted_;
    held.assign(held_.begin(), round == 0 ? held_.begin() : held_.end());
    bool pulled = false;
    for (Index i = 0; i < slope_.size(); ++i) {
      if (model_.weight_at(i) > 0) continue;
      const bool pulls = pull_at(i) > slope_rounding(i, size);
      pulled = pulled || pulls;
      if (pulls || (model_.lower_at(i) == -kInfinity && model_.upper_at(i) == kInfinity)) {
        held.push_back(i);
      }
    }
    if (!pulled) return true;
    std::sort(held.begin(), held.end());
    held.erase(std::unique(held.begin(), held.end()), held.end());
    if (round > 1 &&
        (model_.is_late() || (round > (projector_->factored() ? 4 : 2) && held == held_)))
      return false;
    if (held != held_) {
      held_ = held;
      OperatorPtr columns = submatrix(model_.k, all_indices(y.size()), held_);
      if (length(held_) <= 256 && length(held_) * y.size() < 4000000) {
        columns = with_entries(columns);
      }
      projector_.emplace(row_mask_.size() > 0 ? scaled_rows(columns, row_mask_) : columns);
      work_.resize(length(held_));
    }
    work_.setZero();
    // The factor of dependent columns magnifies rounding until it hides a small pull.
    projector_->improve(work_, y, {0, 500, &model_.is_late, round < 3});
    model_.k->adjoint(y, slope_);
  }
  return false;
}

double DualBound::separable_scale() const {
  const Vector& weights = model_.penalty.weights;
  double scale = kInfinity;
  for (Index g = 0; g < weights.size(); ++g) {
    const double pull = model_.has_bounds() ? pull_at(g)
                                            : group_norm(slope_.data(), weights.size(),
                                                         model_.penalty.group_size, g);
    if (pull * scale > weights[g] && weights[g] > 0) scale = weights[g] / pull;
  }
  return scale;
}

// The least of weight |x| + scale slope x over the bounds, given that nothing pulls too hard.
double DualBound::separable_value(double scale) const {
  double total = 0;
  for (Index i = 0; i < model_.lower.size(); ++i) {
    const double weight = model_.weight_at(i);
    if (weight == kInfinity) continue;
    const auto value = [&](double x) {
      return std::isfinite(x) ? weight * std::abs(x) + scale * slope_[i] * x : kInfinity;
    };
    const double nearest = std::clamp(0.0, model_.lower[i], model_.upper[i]);
    total += std::min({value(nearest), value(model_.lower[i]), value(model_.upper[i])});
  }
  return total;
}

double DualBound::prove_separable(Out y, In x) {
  model_.k->adjoint(y, slope_);
  if (has_free_entries_ && !cancel_free_slopes(y)) return -kInfinity;
  if (norm(y) < least_multiplier_) {
    y.setZero();
    slope_.setZero();
  }
  double leftover = 0;
  for (Index i = 0; has_free_entries_ && i < x.size(); ++i) {
    if (model_.weight_at(i) == 0) leftover += pull_at(i) * std::abs(x[i]);
  }
  const double quadratic = model_.ridge > 0 ? dot(slope_, slope_) / model_.ridge : 0;
  const auto value = [&](double scale) {
    return misfit_value(y, scale) + separable_value(scale) -
           scale * (leftover + scale * quadratic / 2);
  };
  const double limit = std::min(separable_scale(), largest_dual_scale(model_.misfit, y));
  double scale = best_scale(y, limit, -leftover, quadratic);
  double bound = value(scale);
  // With bounds the value has kinks, and the guess as given may be the better one.
  if (model_.has_bounds() && value(std::min(limit, 1.0)) > bound) {
    scale = std::min(limit, 1.0);
    bound = value(scale);
  }
  y *= scale;
  return bound;
}

}  // namespace l1magic
