#include "newton/methods.hpp"
#include "newton/saddle_state.hpp"
#include "newton/tall_state.hpp"
#include "problem/restore.hpp"

namespace l1magic {
namespace {

constexpr int kMaxInteriorIterations = 200;
constexpr int kMaxFinishingAttempts = 5;

class InteriorMethod {
 public:
  InteriorMethod(const Context& context, NewtonState& state)
      : context_(context),
        model_(context.model),
        state_(state),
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
      const double product = std::max(state_.complementarity(), kEpsilon * cost);
      const double distance = product / (first_product > 0 ? first_product : 1) + violation;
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
      state_.fit(model_.has_penalty() || model_.has_bounds() ? 1 : 0,
                 model_.misfit.softness > 0 ? 1e-2 : 1e-5);
      if (!state_.x.allFinite()) state_.x.setZero();
    }
    model_.clip(state_.x);
  }

  // Every cone starts with p = 0 and a complementarity of about mu.
  void choose_cones() {
    const NewtonState::Load load = state_.place_cones();
    const double room = std::max(state_.x.cwiseAbs().mean(), 1e-2 / std::sqrt(real(model_.size())));
    double mu = load.total / std::max(load.count, real(state_.walls.count()));
    if (state_.penalty) mu = std::max(mu, 1e-3 * room * model_.typical_weight);
    if (!(mu > 0)) mu = room / std::sqrt(real(model_.size()));
    state_.open_cones(mu);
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
    if (state_.degree() == 0) return state_.find_direction(0, false, 0, max_refinements);
    const double gap = relative_gap();
    const double product = state_.complementarity();
    SaddleSystem::Report report = state_.find_direction(0, false, gap, refine_predictor_ ? 3 : 0);
    if (!report.usable) return report;
    const double centring =
        std::clamp(std::pow(state_.complementarity(damped_steps(1)) / product, 3), 1e-6, 1.0);
    report = state_.find_direction(centring * product / state_.degree(), true,
                                   std::max(centring, 0.03) * gap, max_refinements);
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
    const bool linear = misfit.has_caps() ? misfit.radius == 0 && misfit.softness == 0
                                          : misfit.kind == Misfit::Kind::kCorrelation &&
                                                misfit.group_size == 1 && misfit.radius > 0;
    if (linear) {
      restorer_.meet_rows(trial_, state_.tight_rows());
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
  NewtonState& state_;
  Restorer restorer_;
  Vector trial_;

  bool refine_predictor_ = true;
  int finishing_attempts_ = 0;
};

}  // namespace

void run_interior(const Context& context) {
  if (TallState::applies(context.model)) {
    TallState state(context.model);
    InteriorMethod(context, state).run();
    if (context.finished()) return;
  }
  SaddleState state(context.model, {});
  InteriorMethod(context, state).run();
}

}  // namespace l1magic
