// The bound where L couples the entries of x: K'y + L'p + q = 0 has to be repaired.
#include "certificate/dual_bound.hpp"
#include "problem/penalty.hpp"
#include "saddle/plan.hpp"

namespace l1magic {

// D'p sums to zero over each channel, so K'y + q must too.
void DualBound::cancel_channel_means(Out y, Out q) {
  const Index channels = model_.gradient()->channels();
  const Index pixels = model_.gradient()->pixels();
  if (channel_images_.size() == 0) {
    channel_images_ = images_of_constants(*model_.k, channels);
    channel_levels_ = Matrix::Identity(channels, channels);
    for (Index c = 0; c < channels; ++c) {
      auto image = channel_images_.col(c);
      silence_ignored_rows(image);
      for (Index earlier = 0; earlier < c; ++earlier) {
        const double overlap = dot(image, channel_images_.col(earlier));
        image -= overlap * channel_images_.col(earlier);
        channel_levels_.col(c) -= overlap * channel_levels_.col(earlier);
      }
      // An operator that is blind to the mean leaves only rounding here.
      const double size = norm(image);
      const double factor = size > 4 * slope_rounding(0, real(pixels)) ? 1 / size : 0;
      image *= factor;
      channel_levels_.col(c) *= factor;
    }
  }
  for (Index c = 0; c < channels; ++c) {
    double surplus = dot(channel_images_.col(c), y);
    for (Index k = 0; k < channels && q.size() > 0; ++k) {
      surplus += channel_levels_(k, c) * q.segment(k * pixels, pixels).sum();
    }
    y -= surplus * channel_images_.col(c);
    if (q.size() == 0 || channel_levels_(c, c) != 0) continue;
    auto part = q.segment(c * pixels, pixels).array();
    const double up = part.max(0.0).sum();
    const double down = -part.min(0.0).sum();
    if (up != down) {
      part = (part > 0).select(part * std::min(down / up, 1.0), part * std::min(up / down, 1.0));
    }
  }
}

// Leaves slope + L'p + q in imbalance_, and says whether that is no more than rounding.
bool DualBound::measure_imbalance(In y, In p, In q) {
  model_.transform_adjoint(p, imbalance_);
  const double rounding = std::max(model_.a->rounding(), model_.penalty.transform->rounding());
  const double scale = norm(slope_) + norm(y) + norm(p);
  imbalance_ += slope_;
  if (q.size() > 0) imbalance_ += q;
  return norm(imbalance_) <= (256 * kEpsilon + 8 * rounding) * scale;
}

// Changes p alone, by the least amount: one Poisson solve for a gradient, CG on L'L otherwise.
bool DualBound::repair_by_transform(In y, Out p, In q) {
  for (int round = 0; round < 3; ++round) {
    if (const Gradient* gradient = model_.gradient()) {
      work_ = imbalance_;
      gradient->solve_poisson(work_);
    } else {
      if (!krylov_) krylov_.emplace(work_.size());
      const LinearMap normal = [this](In in, Out out) {
        model_.transform(in, transformed_);
        model_.transform_adjoint(transformed_, out);
      };
      // Tight frames take one step. A transform that needs many may well have a null space.
      transform_repairs_ =
          krylov_->conjugate_gradients(normal, imbalance_, {}, {1e-7, 30}, work_).converged;
      if (!transform_repairs_) return false;
    }
    model_.transform(work_, transformed_);
    p -= transformed_;
    if (measure_imbalance(y, p, q)) return true;
  }
  return false;
}

// Changes y and p, each group of p in proportion to its weight, so that zero weights stay exact.
bool DualBound::repair_jointly(Out y, Out p, In q) {
  if (!joint_) {
    const FactorCost cost = direct_factor_cost(model_);
    joint_ = std::make_unique<SaddleSystem>(model_, SaddleSystem::Settings{cost.time > 2e9, {}});
    joint_->weights.penalty.map([&](Index g, double /*value*/) {
      return square(std::min(model_.penalty.weights[g] / model_.typical_weight, 1e2));
    });
    joint_->weights.misfit.map([&](Index g, double /*value*/) {
      return row_mask_.size() > 0 && row_mask_[g] == 0 ? 1e100 : 1;
    });
    measured_.setZero(2 * y.size());
    if (!joint_->factor()) joint_.reset();
    if (!joint_) return false;
  }
  if (!joint_->is_direct() && model_.is_late()) return false;
  auto change = measured_.tail(y.size());
  for (int round = 0; round < 3; ++round) {
    const double accuracy = 1e-9 * norm(imbalance_);
    if (!joint_
             ->solve(imbalance_, measured_.head(y.size()), {accuracy, norm(imbalance_)}, work_,
                     change)
             .usable) {
      break;
    }
    model_.transform(work_, transformed_);
    joint_->weights.penalty.apply(transformed_, transformed_);
    p -= transformed_;
    y -= change;
    silence_ignored_rows(y);
    model_.k->adjoint(y, slope_);
    if (measure_imbalance(y, p, q)) return true;
  }
  return false;
}

double DualBound::prove_coupled(Out y, Out p, Out q, In x) {
  const Penalty& penalty = model_.penalty;
  imbalance_.resize(x.size());
  work_.resize(x.size());
  transformed_.resize(p.size());
  if (has_free_entries_) project_onto_weights(penalty, p);
  for (Index i = 0; i < q.size(); ++i) {
    if (!std::isfinite(q[i] > 0 ? model_.upper[i] : model_.lower[i])) q[i] = 0;
  }
  if (model_.gradient() != nullptr) cancel_channel_means(y, q);
  model_.k->adjoint(y, slope_);
  const bool balanced = measure_imbalance(y, p, q) ||
                        (transform_repairs_ && repair_by_transform(y, p, q)) ||
                        repair_jointly(y, p, q);
  if (!balanced || norm(y) + norm(q) < least_multiplier_) return -kInfinity;

  double linear = -imbalance_.cwiseProduct(x).lpNorm<1>();
  for (Index i = 0; i < q.size(); ++i) {
    if (q[i] != 0) linear -= q[i] * (q[i] > 0 ? model_.upper[i] : model_.lower[i]);
  }
  double limit = kInfinity;
  const Index groups = penalty.weights.size();
  for (Index g = 0; g < groups; ++g) {
    const double length = group_norm(p.data(), groups, penalty.group_size, g);
    if (length * limit > penalty.weights[g]) limit = penalty.weights[g] / length;
  }
  const double scale = best_scale(y, limit, linear, 0);
  const double bound = misfit_value(y, scale) + scale * linear;
  y *= scale;
  p *= scale;
  q *= scale;
  return bound;
}

}  // namespace l1magic
