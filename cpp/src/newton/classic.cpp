// Candes and Romberg, "l1-magic: Recovery of Sparse Signals via Convex Programming", section 2.
//
// The paper's 1 / tau is the product of one inequality's slack and multiplier. A cone of one
// dimension is two inequalities, and -log(t^2 - |z|^2) counts double too, so mu = 2 / tau.
#include "newton/methods.hpp"
#include "newton/saddle_state.hpp"
#include "operators/derived.hpp"
#include "problem/misfit.hpp"
#include "problem/restore.hpp"

namespace l1magic {
namespace {

constexpr double kSufficientDecrease = 0.01;
constexpr double kBoundaryShare = 0.99;
constexpr int kMaxHalvings = 32;

constexpr int kMaxPrimalDualSteps = 500;

// The first of step, step / 2, ... that `accepts` takes, or zero.
template <class Accepts>
double backtrack(double step, const Accepts& accepts) {
  for (int halving = 0; halving <= kMaxHalvings; ++halving, step /= 2) {
    if (accepts(step)) return step;
  }
  return 0;
}

class ClassicMethod {
 public:
  ClassicMethod(const Context& context, const ClassicOptions& options)
      : context_(context),
        model_(context.model),
        options_(options),
        state_(model_, {!model_.a->has_entries(), options.krylov}),
        restorer_(model_, context.monitor.tolerance()),
        residual_(model_.k->rows()),
        trial_(model_.size()) {}

  void run() {
    const bool feasible = choose_point();
    context_.certificate.offer_primal(state_.x);
    if (!feasible || context_.certificate.holds()) return;
    choose_cones();
    bool linear = !state_.ball && model_.misfit.softness == 0 && model_.ridge == 0 &&
                  model_.gradient() == nullptr && state_.degree() > 0;
    state_.for_each_cones([&](Cones& cones) { linear = linear && cones.curvature.size == 1; });
    linear ? follow_primal_dual() : follow_barrier();
    if (!context_.certificate.holds()) offer(0);
  }

 private:
  bool is_strictly_feasible() {
    model_.residual(state_.x, residual_);
    const Misfit& misfit = model_.misfit;
    if (!misfit.is_constraint()) return true;
    const double size = residual_size(misfit, residual_);
    return misfit.radius > 0 ? size < misfit.radius : size <= 1e-8 * norm(model_.target());
  }

  // The caller's point if it is feasible, and otherwise the least-squares one.
  bool choose_point() {
    state_.x = context_.start.x.size() > 0 ? context_.start.x : Vector::Zero(model_.size());
    const bool may_start_here = context_.start.x.size() > 0 || model_.misfit.softness > 0;
    if (is_strictly_feasible() && may_start_here) return true;
    state_.x.setZero();
    Vector shortfall = model_.b;
    const double goal = std::max(1e-13 * norm(model_.b),
                                 model_.misfit.is_euclidean() ? 1e-3 * model_.misfit.radius : 0);
    LeastSquares(model_.a).improve(state_.x, shortfall, {goal, 2000, &model_.is_late});
    if (is_strictly_feasible()) return true;
    if (!model_.a->has_entries() && model_.a->rows() * model_.size() < 10000000) {
      LeastSquares(with_entries(model_.a)).improve(state_.x, shortfall, {goal, 200});
    }
    return is_strictly_feasible() || model_.misfit.radius == 0;
  }

  void choose_cones() {
    model_.transform(state_.x, state_.transformed);
    if (state_.penalty) state_.penalty->gather(state_.transformed, state_.penalty->z);
    if (state_.rows) {
      state_.rows->gather(residual_, state_.rows->z);
    } else if (state_.ball) {
      state_.ball->z = residual_;
    } else if (model_.misfit.softness > 0) {
      state_.y = residual_ / model_.misfit.softness;
    }
    const bool snug =
        model_.gradient() != nullptr && model_.misfit.kind == Misfit::Kind::kCorrelation;
    state_.for_each_cones([&](Cones& cones) {
      if (cones.height() == Cones::Height::kFixed) return;
      for (Index g = 0; g < cones.count(); ++g) cones.t[g] = cones.length(g);
      double longest = cones.t.maxCoeff();
      if (longest < 1e-8 * norm(model_.b)) longest = max_abs(model_.b);
      cones.t = (snug ? 1.05 : 0.95) * cones.t.array() + (snug ? 0.01 : 0.1) * longest;
      if (cones.height() == Cones::Height::kShared) cones.t.setConstant(cones.t.maxCoeff());
    });
  }

  double constraint_count() {
    double count = 0;
    state_.for_each_cones([&](Cones& cones) {
      const bool pairs = cones.curvature.size == 1 && !(state_.ball && &cones == &*state_.ball);
      count += real(cones.count()) * (pairs ? 2 : 1);
    });
    return count;
  }

  // Offers x, and the multipliers `step` along the current direction.
  void offer(double step) {
    trial_ = state_.x;
    if (model_.misfit.radius == 0) {
      restorer_.restore(trial_, 200);  // Krylov steps drift off A x = b
    }
    context_.certificate.offer_primal(trial_);
    state_.offer_dual(context_.certificate, step);
  }

  bool find_direction(double mu, double gap) {
    const auto solve = [&](int limit) {
      return state_.find_direction(mu, false, 0.1 * gap, limit);
    };
    return state_.factor_and_solve(gap, std::cref(solve));
  }

  // Reports the iteration just made; true if the solve must stop.
  bool count_iteration(double gap) {
    context_.monitor.report(state_.cost(), gap, state_.primal_residual() / state_.primal_scale());
    return context_.monitor.step(state_.x);
  }

  // Section 2.1.
  void follow_primal_dual() {
    state_.for_each_cones([](Cones& cones) { cones.centre_dual(2); });
    if (state_.rows) {
      state_.y = state_.rows->p;
    } else if (model_.is_separable() && state_.penalty) {
      trial_.setZero();
      state_.penalty->add_to(state_.penalty->p, -1, trial_);
      model_.k->forward(trial_, state_.y);
    }
    state_.evaluate();
    const double first_cost = state_.cost();
    for (int iteration = 0; iteration < kMaxPrimalDualSteps; ++iteration) {
      const double mu = 2 * state_.complementarity() / (10 * constraint_count());
      if (!find_direction(mu, std::min(state_.complementarity() / state_.cost(), 1.0))) return;
      // The linear residuals fall in proportion to the step.
      double linear = square(state_.primal_residual()) + square(state_.dual_residual());
      state_.for_each_cones([&](Cones& cones) { linear += cones.squared_cost_residual(); });
      const auto residual = [&](double step) {
        double sum = square(1 - step) * linear;
        state_.for_each_cones(
            [&](Cones& cones) { sum += cones.squared_centring_residual(step, mu); });
        return std::sqrt(sum);
      };
      const Steps largest = state_.largest_steps();
      const double before = residual(0);
      const double step = backtrack(
          kBoundaryShare * std::min({1.0, largest.primal, largest.dual}),
          [&](double s) { return residual(s) <= (1 - kSufficientDecrease * s) * before; });
      if (step == 0) return;
      state_.advance({step, step});
      state_.evaluate();
      const double cost = state_.cost();
      const double gap = state_.complementarity() / cost;
      if (count_iteration(gap)) return;
      if (gap < std::max(context_.monitor.tolerance(cost), 1e-8) || cost < 1e-9 * first_cost) {
        offer(0);
      }
      if (context_.certificate.holds() || gap < kEpsilon) return;
    }
  }

  struct BarrierStep {
    double length;     // zero if none was found
    double decrement;  // Newton's, squared
  };

  // One damped Newton step on tau cost + barrier, not yet taken.
  BarrierStep plan_barrier_step(double tau) {
    state_.for_each_cones([&](Cones& cones) { cones.centre_dual(2 / tau); });
    state_.evaluate();
    if (!find_direction(2 / tau, std::min(constraint_count() / tau / state_.cost(), 1.0))) {
      return {0, kInfinity};
    }
    const double softness = model_.misfit.softness;
    double cost_slope =
        softness * dot(state_.y, state_.dy) + model_.ridge * dot(state_.x, state_.dx);
    const double cost_bend =
        softness * dot(state_.dy, state_.dy) + model_.ridge * dot(state_.dx, state_.dx);
    double slope = 0;
    state_.for_each_cones([&](Cones& cones) {
      cost_slope += cones.cost_slope();
      slope += cones.barrier_slope();
    });
    slope += tau * cost_slope;
    double largest = std::min(1.0, kBoundaryShare * state_.largest_steps().primal);
    // One barrier term is too weak to pull x off the ball's curved surface, along which it would
    // crawl.
    if (state_.ball) largest = std::min(largest, 0.4 * state_.ball->largest_steps().primal);
    // This close to the centre the full step is safe, and the test would only see rounding.
    if (std::abs(slope) < 0.1 || state_.degree() == 0) return {largest, std::abs(slope)};
    const auto change = [&](double s) {
      double sum = tau * s * (cost_slope + s * cost_bend / 2);
      state_.for_each_cones([&](Cones& cones) { sum += cones.barrier_change(s); });
      return sum;
    };
    const double step =
        backtrack(largest, [&](double s) { return change(s) <= kSufficientDecrease * s * slope; });
    return {step, -slope};
  }

  // Section 2.2. For the lasso, tau follows the certified gap after every step instead
  // (Kim, Koh, Lustig, Boyd and Gorinevsky 2007).
  void follow_barrier() {
    const double count = std::max(constraint_count(), 1.0);
    const bool lasso = model_.is_separable() && model_.misfit.is_euclidean() &&
                       model_.misfit.softness > 0 && state_.penalty;
    Certificate& certificate = context_.certificate;
    double tau = count / std::max(state_.cost(), kEpsilon);
    // Leaving a stage off centre makes the next one crawl, so only the toolbox's limit is short.
    const int centring_steps = options_.absolute_gap > 0 ? 50 : 500;
    const double last_tau = 1e22 * tau;
    for (int steps = 0, failures = 0; failures < 3 && tau < last_tau;) {
      const BarrierStep step = plan_barrier_step(tau);
      if (step.decrement == kInfinity) return;
      const double cost = state_.cost();
      const double gap = count / tau / cost;
      const double tolerance = context_.monitor.tolerance(cost);
      const bool stage_ends = step.decrement < 0.1 || step.length == 0 || ++steps >= centring_steps;
      // The full step's multipliers meet the dual equations, and near the centre the cones too.
      if (lasso ||
          (stage_ends && (gap < std::max(2 * tolerance, 1e-5) || tau > 1e-14 * last_tau))) {
        offer(1);
      }
      state_.advance({step.length, step.length});
      if (count_iteration(lasso ? certificate.gap() : std::min(gap, 1.0)) || certificate.holds()) {
        return;
      }

      const double before = tau;
      if (lasso && step.length >= 0.5) {
        const double proven = std::abs(certificate.objective() - certificate.lower_bound());
        tau = std::max(2 * std::min(count / proven, tau), tau);
      }
      if (stage_ends && tau == before) {
        failures = step.length == 0 || gap < 1e-3 * tolerance ? failures + 1 : 0;
        tau *= lasso ? 2 : options_.barrier_growth;
      }
      if (tau != before) steps = 0;
    }
  }

  const Context& context_;
  const Model& model_;
  const ClassicOptions& options_;
  SaddleState state_;
  Restorer restorer_;
  Vector residual_, trial_;
};

}  // namespace

bool classic_applies(const Model& model) {
  const Vector& caps = model.misfit.caps;
  return !model.has_bounds() && !model.has_pins && caps.allFinite() && (caps.array() > 0).all();
}

void run_classic(const Context& context, const ClassicOptions& options) {
  ClassicMethod(context, options).run();
}

}  // namespace l1magic
