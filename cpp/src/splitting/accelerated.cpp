// FISTA (Beck and Teboulle 2009) on |A x - b|^2 / 2 + level penalty(x), with a step that follows
// the curvature met and the restart of O'Donoghue and Candes 2015.
//
// The level starts where x = 0 is optimal and falls as fast as the iterates keep up, so they stay
// sparse and the curvature benign. It ends at the lasso's own level, at the one that brings the
// residual to the ball's radius, or for an equality so low that a fit on the support finishes.
#include "linalg/kernels.hpp"
#include "linalg/parallel.hpp"
#include "problem/penalty.hpp"
#include "problem/restore.hpp"
#include "splitting/checkpoints.hpp"

namespace l1magic {
namespace {

class AcceleratedMethod {
 public:
  AcceleratedMethod(const Context& context, Effort effort)
      : context_(context),
        model_(context.model),
        checkpoints_(effort, 50, context.monitor.tolerance()),
        restorer_(model_, context.monitor.tolerance()),
        fused_(model_.a->dense() != nullptr),
        metric_(column_metric(model_)),
        reference_(Vector::Constant(model_.size(), model_.typical_weight)),
        x_(context.start.x.size() > 0 ? context.start.x : Vector::Zero(model_.size())),
        next_(model_.size()),
        gradient_(model_.size()),
        next_gradient_(fused_ ? model_.size() : 0),
        residual_(model_.a->rows()),
        next_residual_(model_.a->rows()),
        curvature_(mean_curvature()) {
    const Vector& weights = model_.penalty.weights;
    if (model_.has_penalty()) {
      reference_ = (weights.array() > 0 && weights.array() < kInfinity)
                       .select(weights, model_.typical_weight)
                       .replicate(model_.penalty.group_size, 1);
    }
    model_.clip(x_);
    model_.residual(x_, residual_);
    model_.a->adjoint(residual_, gradient_);
    previous_x_ = x_;
    previous_gradient_ = gradient_;
    previous_residual_ = residual_;
  }

  void run() {
    const double first_level = choose_levels();
    const double tolerance = context_.monitor.tolerance();
    double offer_below = (model_.misfit.is_equality() ? 0.8 : 1) * tolerance;
    for (Index iteration = 1; step(); ++iteration) {
      const bool at_final_level = lower_level();
      if (iteration % 8 == 1) report();
      if (context_.monitor.step(x_)) break;
      if (at_final_level && stationarity_ <= offer_below) {
        offer(true);
        if (context_.certificate.holds()) return;
        if (model_.misfit.is_equality() && context_.certificate.violation() > tolerance) {
          final_level_ *= 0.01;  // the support lacks some entries still smaller
          if (final_level_ < 1e-12 * first_level) return;
        } else {
          offer_below = 0.4 * stationarity_;
        }
      }
      if (stationarity_ == 0 && at_final_level) break;
      if (is_crowded()) break;
      if (checkpoints_.due(iteration) &&
          !checkpoints_.record(iteration,
                               stationarity_ * level_ / (tolerance * tolerance * first_level))) {
        break;
      }
    }
    offer(false);
  }

 private:
  double mean_curvature() const {
    const Vector* norms = model_.a->squared_column_norms();
    const double mean = norms != nullptr ? norms->cwiseProduct(metric_).mean() : 1;
    return mean > 0 ? mean : 1;
  }

  // Returns the level at which x = 0 would be optimal, roughly.
  double choose_levels() {
    level_ = max_abs(gradient_.cwiseQuotient(reference_));
    double first_level = level_;
    if (!x_.isZero(0)) {
      model_.a->adjoint(model_.b, next_);
      first_level = std::max(max_abs(next_.cwiseQuotient(reference_)), level_);
    }
    const double tolerance = context_.monitor.tolerance();
    if (model_.misfit.softness > 0) {
      final_level_ = model_.misfit.softness;
    } else if (model_.misfit.radius == 0) {
      // Below this, rounding in the residual would hide the multiplier's last digits.
      const double noise = 100 * model_.a->rounding() / tolerance;
      final_level_ = first_level * std::min(std::max(10 * tolerance, noise), 1e-4);
    }
    level_ = model_.has_penalty() ? std::max(level_ / 2, final_level_) : final_level_;
    if (level_ == 0) level_ = 1;
    return first_level > 0 ? first_level : 1;
  }

  // One proximal step. False if the arithmetic has broken down.
  bool step() {
    const double next_age = (1 + std::sqrt(1 + 4 * square(age_))) / 2;
    const MomentumStep from{x_.data(),        previous_x_.data(),
                            gradient_.data(), previous_gradient_.data(),
                            metric_.data(),   (age_ - 1) / next_age};
    const bool entrywise = model_.penalty.group_size == 1;
    const auto merge = [](StepSums a, StepSums b) {
      return StepSums{a.squared_length + b.squared_length, a.backtrack + b.backtrack,
                      std::max(a.largest, b.largest), a.nonzeros + b.nonzeros};
    };
    // In blocks, so that the three kernels read each array from memory only once.
    const auto measure = [&](Index begin, Index last) {
      StepSums sums{};
      for (Index end = 0; begin < last; begin = end) {
        end = std::min(begin + 2048, last);
        if (entrywise) {
          kernels().descend(from, 1 / curvature_, next_.data(), begin, end);
          separable_prox(model_, level_ / curvature_, metric_, next_, begin, end);
        }
        sums =
            merge(sums, kernels().measure_step(from, next_.data(), reference_.data(), begin, end));
      }
      return sums;
    };
    combine(1 + from.momentum, residual_, -from.momentum, previous_residual_, previous_residual_);
    StepSums sums{};
    double met = 0;
    while (true) {
      if (!entrywise) {
        kernels().descend(from, 1 / curvature_, next_.data(), 0, next_.size());
        separable_prox(model_, level_ / curvature_, metric_, next_);
      }
      sums = parallel_reduce(next_.size(), kStreamGrain / 2, measure, merge);
      if (fused_) {
        model_.a->round_trip(next_, model_.b, next_residual_, next_gradient_);
      } else {
        model_.residual(next_, next_residual_);
      }
      const double change =
          (next_residual_ - previous_residual_).norm() - 8 * model_.a->rounding() * norm(model_.b);
      if (!std::isfinite(change) || !std::isfinite(sums.squared_length)) return false;
      met = change > 0 && sums.squared_length > 0 ? square(change) / sums.squared_length : 0;
      if (met <= 1.3 * curvature_) break;
      curvature_ = std::max(met, 1.5 * curvature_);
    }
    fullness_ = sums.nonzeros / real(model_.a->rows() * model_.penalty.group_size);
    stationarity_ = sums.largest * curvature_ / level_;
    if (met > 0) curvature_ = std::max(curvature_ / 1.1, met);
    age_ = sums.backtrack > 0 ? 1 : next_age;
    previous_x_.swap(x_);
    x_.swap(next_);
    previous_residual_.swap(residual_);
    residual_.swap(next_residual_);
    previous_gradient_.swap(gradient_);
    fused_ ? gradient_.swap(next_gradient_) : model_.a->adjoint(residual_, gradient_);
    return true;
  }

  // Returns whether the level has stopped falling.
  bool lower_level() {
    // The fuller the support, the slower x follows, and entries that lag behind fill it further.
    const double pace = std::min(0.47 + 0.4 * square(fullness_), 0.85);
    const double lowered = level_ * std::min(pace * (1 + stationarity_), 1.0);
    if (model_.misfit.radius > 0) {
      const double ratio = model_.misfit.radius / norm(residual_);
      level_ = std::max(lowered, level_ * std::sqrt(std::min(ratio, 1.2)));
      return std::abs(ratio - 1) < std::max(1e-3, context_.monitor.tolerance()) || x_.isZero(0);
    }
    const bool arrived = level_ == final_level_;
    level_ = std::max(lowered, final_level_);
    return arrived;
  }

  // Near one nonzero for each row, the support's columns are ill-conditioned and the level would
  // have to fall to nothing: a method that projects does better.
  bool is_crowded() {
    crowded_steps_ = fullness_ > 0.9 && model_.a->rows() < model_.size() ? crowded_steps_ + 1 : 0;
    return model_.misfit.is_equality() && crowded_steps_ > 40;
  }

  void report() {
    const Misfit& misfit = model_.misfit;
    const double size = norm(residual_);
    const double fit = misfit.softness > 0 ? square(size) / (2 * misfit.softness) : 0;
    const double scale = misfit.radius > 0 ? misfit.radius : norm(model_.b);
    const double violation = misfit.softness > 0 ? 0 : std::max(size - misfit.radius, 0.0) / scale;
    const double gap =
        level_ > final_level_ && misfit.radius == 0 ? 1 : std::min(stationarity_, 1.0);
    context_.monitor.report(fit + evaluate(model_.penalty, x_).value, gap, violation);
  }

  void offer(bool finish) {
    next_ = x_;
    if (finish) {
      restorer_.restore_on_support(next_, model_.misfit.radius > 0 ? 5 : 150, false);
    }
    context_.certificate.offer_primal(next_);
    next_residual_ = residual_ / level_;
    context_.certificate.offer_dual(next_residual_);
  }

  const Context& context_;
  const Model& model_;
  Checkpoints checkpoints_;
  Restorer restorer_;
  bool fused_;  // both products at once, which wastes the second if the step is refused
  Vector metric_;
  Vector reference_;  // the weights, with a typical one for any that is zero or infinite
  Vector x_, previous_x_, next_, gradient_, previous_gradient_, next_gradient_;
  Vector residual_, previous_residual_, next_residual_;
  double curvature_;
  double fullness_ = 0;  // the support, as a share of the most that a solution needs
  int crowded_steps_ = 0;
  double age_ = 1;
  double level_ = 0;
  double final_level_ = 0;
  double stationarity_ = kInfinity;  // the worst breach of optimality at this level, relative
};

}  // namespace

bool accelerated_applies(const Model& model) {
  return model.is_separable() && model.misfit.is_euclidean() && model.ridge == 0 &&
         (model.has_penalty() || (model.misfit.softness > 0 && model.has_bounds()));
}

void run_accelerated(const Context& context, Effort effort) {
  AcceleratedMethod(context, effort).run();
}

}  // namespace l1magic
