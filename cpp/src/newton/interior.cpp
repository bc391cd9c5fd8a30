#include "newton/methods.hpp"
#include "newton/state.hpp"
#include "operators/derived.hpp"
#include "problem/misfit.hpp"
#include "problem/restore.hpp"
#include "saddle/plan.hpp"

namespace l1magic {
namespace {

constexpr int kMaxInteriorIterations = 200;
constexpr int kMaxFinishingAttempts = 5;

class InteriorMethod {
 public:
  explicit InteriorMethod(const Context& context)
      : context_(context),
        model_(context.model),
        state_(model_, {}),
        restorer_(model_, context.monitor.tolerance()),
        trial_(model_.size()) {}

  void run() {
    choose_point();
    choose_cones();
    state_.evaluate();
    const double first_cost = state_.cost();
    const double first_product = state_.complementarity();
    double best = kInfinity;
    for (int iteration = 0, idle = 0; iteration < kMaxInteriorIterations; ++iteration) {
      if (!take_step()) break;
      const double cost = state_.cost();
      const double violation = state_.primal_residual() / state_.primal_scale();
      const double gap = relative_gap();
      context_.monitor.report(cost, gap, violation);
      if (context_.monitor.step(state_.x)) break;

      const double tolerance = context_.monitor.tolerance(cost);
      const bool near =
          std::max(gap, violation) < std::max(3 * tolerance, tolerance < 1e-8 ? 1e-6 : 0);
      if ((near || cost < 1e-9 * first_cost) && offer_and_finish()) return;
      const double distance =
          state_.complementarity() / (first_product > 0 ? first_product : 1) + violation;
      idle = distance < 0.9 * best ? 0 : idle + 1;
      best = std::min(best, distance);
      if (idle >= (best < 1e-8 ? 4 : 20)) break;
    }
    offer_and_finish();
    if (context_.certificate.holds()) return;
    trial_ = state_.x;
    restorer_.restore(trial_, 20);
    context_.certificate.offer_primal(trial_);
  }

 private:
  double relative_gap() {
    const double gap = state_.complementarity() / state_.cost();
    return gap > 0 ? std::min(gap, 1.0) : 0;
  }

  // The least of |L x|^2 + |K x - target|^2 / (a little).
  void choose_point() {
    if (context_.start.x.size() > 0) {
      state_.x = context_.start.x;
    } else if (state_.degree() > 0) {
      SaddleWeights& weights = state_.system.weights;
      weights.penalty.fill(model_.has_penalty() || model_.has_bounds() ? 1 : 0);
      weights.misfit.fill(model_.misfit.softness > 0 ? 1e-2 : 1e-5);
      trial_.setZero();
      if (state_.system.factor(state_.precision())) {
        state_.system.solve(trial_, model_.target, {1e-3, 1e-3}, state_.x, state_.dy, 0);
      }
      if (!state_.x.allFinite()) state_.x.setZero();
    }
    model_.clip(state_.x);
  }

  // Every cone starts with p = 0 and a complementarity of about mu.
  void choose_cones() {
    Vector residual(model_.k->rows());
    model_.residual(state_.x, residual);
    model_.transform(state_.x, state_.transformed);
    if (state_.penalty) state_.penalty->gather(state_.transformed, state_.penalty->z);
    if (state_.rows && state_.rows->height() != Cones::Height::kFixed) {
      state_.rows->gather(residual, state_.rows->z);
    }

    double total = model_.misfit.is_euclidean() ? evaluate(model_.misfit, residual).value : 0;
    double count = 0;
    state_.for_each_cones([&](Cones& cones) {
      if (cones.height() == Cones::Height::kFixed) return;
      if (cones.height() == Cones::Height::kShared) cones.h.setConstant(1 / real(cones.count()));
      for (Index g = 0; g < cones.count(); ++g) total += cones.h[g] * cones.length(g);
      count += real(cones.count());
    });
    const double room = std::max(state_.x.cwiseAbs().mean(), 1e-2 / std::sqrt(real(model_.size())));
    double mu = total / std::max(count, real(state_.walls.count()));
    if (state_.penalty) mu = std::max(mu, 1e-3 * room * model_.typical_weight);
    if (!(mu > 0)) mu = room / std::sqrt(real(model_.size()));

    state_.for_each_cones([&](Cones& cones) {
      if (cones.height() == Cones::Height::kFixed) {
        cones.h = mu * cones.t.cwiseInverse();
        return;
      }
      for (Index g = 0; g < cones.count(); ++g) cones.t[g] = cones.length(g) + mu / cones.h[g];
      if (cones.height() == Cones::Height::kShared) cones.t.setConstant(cones.t.maxCoeff());
    });
    state_.walls.start(state_.x, room, mu);
  }

  Steps damped_steps(double share) {
    Steps steps = state_.largest_steps();
    steps = {std::min(1.0, share * steps.primal), std::min(1.0, share * steps.dual)};
    // A quadratic term ties the primal to the dual.
    if (model_.misfit.softness > 0 || model_.ridge > 0) {
      steps = steps.limited_by({steps.dual, steps.primal});
    }
    return steps;
  }

  SaddleSystem::Report predict_and_correct(int max_refinements) {
    if (state_.degree() == 0)
      return state_.find_direction(0, false, state_.accuracy_for(0), max_refinements);
    const double gap = relative_gap();
    const double product = state_.complementarity();
    SaddleSystem::Report report =
        state_.find_direction(0, false, state_.accuracy_for(gap), refine_predictor_ ? 3 : 0);
    if (!report.usable) return report;
    const double centring =
        std::clamp(std::pow(state_.complementarity(damped_steps(1)) / product, 3), 1e-6, 1.0);
    report =
        state_.find_direction(centring * product / state_.degree(), true,
                              state_.accuracy_for(std::max(centring, 0.03) * gap), max_refinements);
    refine_predictor_ = report.refinements > 1;
    return report;
  }

  bool take_step() {
    const double gap = relative_gap();
    if (!state_.factor_and_solve(gap, [this](int limit) { return predict_and_correct(limit); }))
      return false;
    const Steps steps = damped_steps(gap < 1e-3 ? 0.995 : 0.99);
    if (!(std::max(steps.primal, steps.dual) > 1e-9)) return false;
    state_.advance(steps);
    state_.evaluate();
    return true;
  }

  // Interior points have no exact zeros. This guesses the optimal face and solves on it.
  bool offer_finished_point() {
    trial_ = state_.x;
    if (const std::optional<Cones>& cones = state_.penalty) {
      const Penalty& penalty = model_.penalty;
      for (Index g = 0; g < cones->count(); ++g) {
        if (!cones->is_tight(g)) continue;
        for (Index i = cones->members()[g]; i < trial_.size(); i += penalty.weights.size()) {
          trial_[i] = 0;
        }
      }
    }
    state_.walls.snap(trial_);
    model_.clip(trial_);
    const Misfit& misfit = model_.misfit;
    const bool linear = misfit.has_caps()
                            ? misfit.radius == 0 && misfit.softness == 0
                            : misfit.kind == Misfit::Kind::kCorrelation && misfit.group_size == 1;
    if (linear && state_.rows) {
      Indices tight;
      for (Index g = 0; g < misfit.caps.size(); ++g) {
        if (misfit.caps[g] == kInfinity) tight.push_back(g);
      }
      for (Index g = 0; g < state_.rows->count(); ++g) {
        if (state_.rows->is_tight(g)) tight.push_back(state_.rows->members()[g]);
      }
      restorer_.meet_rows(trial_, tight);
    } else {
      restorer_.restore_on_support(trial_, 50, true);
    }
    return context_.certificate.offer_primal(trial_, true) && context_.certificate.holds();
  }

  // True once there is nothing more to gain.
  bool offer_and_finish() {
    Certificate& certificate = context_.certificate;
    certificate.offer_primal(state_.x);
    state_.offer_dual(certificate);
    const bool has_face = model_.is_separable() &&
                          (state_.penalty || model_.misfit.has_caps() || model_.has_bounds());
    if (!has_face) return certificate.holds();
    if (context_.monitor.interrupted()) return true;
    if (offer_finished_point()) return true;
    return certificate.holds() && ++finishing_attempts_ >= kMaxFinishingAttempts;
  }

  const Context& context_;
  const Model& model_;
  NewtonState state_;
  Restorer restorer_;
  Vector trial_;

  bool refine_predictor_ = true;
  int finishing_attempts_ = 0;
};

}  // namespace

void run_interior(const Context& context) { InteriorMethod(context).run(); }

}  // namespace l1magic
