// Which methods run, and for how long. The choice rests on sizes, structure and progress alone.
//
// A method that is fast when it works gets about the time that the interior-point method would
// take. That one is slower but nearly always works, so little is lost either way.
#include "solve/strategy.hpp"

#include <optional>

#include "active_set/methods.hpp"
#include "l1magic/solve.hpp"
#include "linalg/memory.hpp"
#include "newton/methods.hpp"
#include "operators/derived.hpp"
#include "saddle/plan.hpp"
#include "solve/compressed.hpp"
#include "solve/orthogonalised.hpp"
#include "solve/outliers.hpp"
#include "splitting/methods.hpp"
#include "splitting/tv_prox.hpp"

namespace l1magic {
namespace {

// Times, in the units of product_cost, of which about 2e9 make a second.
constexpr double kBriefly = 2e7;
constexpr double kSeconds = 1e10;
constexpr double kMinutes = 1e12;
constexpr Index kUnlimited = std::numeric_limits<Index>::max();

// The first of the active-set methods that takes the model.
enum class ActiveSet : std::uint8_t { kNone, kHomotopy, kLiftedHomotopy, kRows, kColumns };

ActiveSet active_set_for(const Model& model) {
  if (homotopy_applies(model)) return ActiveSet::kHomotopy;
  if (can_lift_outliers(model)) return ActiveSet::kLiftedHomotopy;
  if (row_set_applies(model)) return ActiveSet::kRows;
  return column_set_applies(model) ? ActiveSet::kColumns : ActiveSet::kNone;
}

class Strategy {
 public:
  Strategy(const Context& context, const std::function<void()>& on_stall)
      : context_(context), model_(context.model), on_stall_(on_stall), best_(context.start) {
    const double products = model_.misfit.kind == Misfit::Kind::kCorrelation ? 4 : 2;
    step_time_ = products * product_cost(*model_.a) +
                 15 * real(model_.transformed_size() + model_.k->rows()) + 2e3;
    if (!model_.is_separable() && model_.gradient() == nullptr) {
      step_time_ += 2 * product_cost(*model_.penalty.transform);
    }
  }

  void run(Method method, const ClassicOptions& classic) {
    if (method == Method::kClassic) {
      context_.monitor.begin(method);
      run_classic(context_, classic);
    } else if (method == Method::kInterior) {
      interior();
    } else if (method == Method::kActiveSet) {
      active_set(kInfinity);
    } else if (denoised()) {
      return;
    } else if (method == Method::kSplitting) {
      // Where projections are cheap, they beat a specialised method that is making slow progress.
      const double budget =
          projects_cheaply(dense_factor_cost(model_)) ? 3000 * step_time_ : kInfinity;
      if (!specialised_splitting(budget) && !stalled()) anchored(kInfinity);
    } else {
      choose();
    }
    stalled();
  }

 private:
  void choose() {
    const double tolerance = context_.monitor.tolerance();
    const bool is_least_squares =
        !model_.has_penalty() && !model_.has_bounds() && model_.misfit.is_euclidean();
    // Ordering a sparse system takes long enough to be put off, unless it is little more than a
    // chain.
    const bool chain = has_exact_prox(model_);
    double time = interior_time(chain ? factor_cost() : dense_factor_cost(model_));
    if (is_least_squares) {
      if (!interior() && !stalled()) anchored(kSeconds);
      return;
    }
    // Single precision cannot take total variation much below 1e-6. On a chain with an equality,
    // which is a linear program, first-order steps crawl. A compressed problem costs next to
    // nothing.
    const bool needs_newton =
        time <= kSeconds && ((nested_applies(model_) && tolerance < 1e-6) ||
                             (chain && model_.misfit.is_equality()) || can_compress(model_));
    const double budget = active_set_budget(time);
    if (budget > 0 && active_set(budget)) return;
    const bool tried_best = budget > 0 && homotopy_applies(model_) && model_.a->sparse() == nullptr;
    if (!tried_best && !needs_newton && specialised_splitting(0.5 * time)) return;
    time = interior_time(factor_cost());
    if (time > kSeconds && stalled()) return;
    if (!needs_newton && time > 3000 * step_time_ && time > kSeconds / 10 && anchored(0.7 * time))
      return;
    if (time < kMinutes && (interior() || stalled())) return;
    if (homotopy_applies(model_) && time < kSeconds && active_set(kSeconds)) return;
    if (time < kInfinity) anchored(std::clamp(5 * time, 20 * kBriefly, kMinutes));
  }

  const FactorCost& factor_cost() {
    if (!factor_cost_) factor_cost_ = direct_factor_cost(model_);
    return *factor_cost_;
  }

  double interior_time(const FactorCost& cost) const {
    if (!fits_in_memory(cost.bytes)) return kInfinity;
    const double cones = 100 * real(model_.transformed_size() + model_.k->rows());
    // A wide problem takes more steps.
    const double aspect = std::clamp(real(model_.size()) / real(model_.a->rows()), 4.0, 50.0);
    return (8 + 2.5 * std::log2(aspect)) * (cost.time + 4 * step_time_ + cones + 2e4);
  }

  // Zero where an active set is not worth a try. It takes columns out of A, which costs an operator
  // a product each and makes sparse ones dense.
  double active_set_budget(double interior_time) const {
    const double ample = std::max(std::min(0.6 * interior_time, 10000 * step_time_), kBriefly);
    const bool dense = model_.a->dense() != nullptr;
    const Index rows = model_.a->rows();
    switch (active_set_for(model_)) {
      case ActiveSet::kHomotopy:
        if (model_.a->sparse() == nullptr) return dense || model_.size() <= 128 ? ample : 0;
        return real(rows) * real(std::min(rows, model_.size())) <= 1e7
                   ? std::clamp(200 * step_time_, kBriefly, ample)
                   : 0;
      case ActiveSet::kLiftedHomotopy:
        return ample;
      case ActiveSet::kRows:
        return dense && (model_.misfit.has_caps() || model_.is_very_tall()) ? ample : 0;
      case ActiveSet::kColumns:
        return interior_time > kBriefly / 10 && suits_column_set(interior_time)
                   ? std::min(ample, 0.45 * interior_time)
                   : 0;
      default:
        return 0;
    }
  }

  bool suits_column_set(double interior_time) const {
    if (model_.misfit.kind == Misfit::Kind::kCorrelation) return true;
    const Index aspect = model_.size() / model_.a->rows();
    return interior_time < kSeconds && aspect >= (accelerated_applies(model_) ? 20 : 2);
  }

  // True if there is nothing left to do.
  bool stalled() {
    if (!context_.finished()) on_stall_();
    return context_.finished();
  }

  // Each method but the interior-point one starts from the best point so far.
  Context resume(Method method) {
    context_.monitor.begin(method);
    const Certificate& certificate = context_.certificate;
    if (resumed_ && certificate.lower_bound() > 0 && certificate.violation() < 0.1 &&
        certificate.gap() < 0.1) {
      best_ = {certificate.x(), certificate.y(), certificate.p()};
    }
    resumed_ = true;
    return {model_, context_.certificate, context_.monitor, best_};
  }

  bool interior() {
    resume(Method::kInterior);
    if (can_compress(model_)) {
      run_compressed(context_, run_interior);
      if (stalled()) return true;
    }
    run_interior(context_);
    if (!context_.finished() && can_orthogonalise(model_)) run_orthogonalised(context_);
    return context_.finished();
  }

  bool active_set(double budget) {
    const Context context = resume(Method::kActiveSet);
    const auto homotopy = [&](const Context& inner) { run_homotopy(inner, budget); };
    switch (active_set_for(model_)) {
      case ActiveSet::kHomotopy:
        homotopy(context);
        break;
      case ActiveSet::kLiftedHomotopy:
        run_with_lifted_outliers(context, homotopy);
        break;
      case ActiveSet::kRows:
        run_row_set(context, solve, budget);
        break;
      default:
        run_column_set(context, solve, budget);
    }
    return context_.finished();
  }

  Index steps_within(double time, double step_time) const {
    return time < kInfinity ? static_cast<Index>(std::min(time / step_time, 1e15)) : kUnlimited;
  }

  bool denoised() {
    if (!may_be_denoising(model_)) return false;
    context_.monitor.begin(Method::kSplitting);
    run_denoising(context_);
    return context_.finished();
  }

  bool specialised_splitting(double budget) {
    const bool nested = nested_applies(model_);
    if (!nested && !accelerated_applies(model_)) return false;
    // A step reads a complex matrix's real form only by half, and once.
    if (!nested && model_.a->dense() != nullptr && model_.penalty.group_size > 1) budget *= 2.5;
    const Index steps =
        steps_within(budget, step_time_ + (nested ? 30 * real(model_.transformed_size()) : 0));
    // A tall A is often so well conditioned that a few steps do.
    if (steps < (!nested && model_.a->rows() >= 4 * model_.size() ? 25 : 80)) return false;
    const Context context = resume(Method::kSplitting);
    nested ? run_nested(context, {std::max<Index>(steps, 150), 300})
           : run_accelerated(context, {std::min<Index>(steps, 20000), 500});
    return context_.finished();
  }

  bool projects_cheaply(const FactorCost& cost) const {
    return cost.time < std::max(300 * step_time_, kBriefly) && fits_in_memory(cost.bytes);
  }

  bool anchored(double budget) {
    const bool factored = projects_cheaply(factor_cost());
    const Index patience = std::clamp<Index>(steps_within(kSeconds / 5, step_time_), 1500, 30000);
    run_anchored(resume(Method::kSplitting),
                 {std::max<Index>(steps_within(budget, step_time_), 50), patience}, factored);
    return context_.finished();
  }

  const Context& context_;
  const Model& model_;
  const std::function<void()>& on_stall_;
  Point best_;
  std::optional<FactorCost> factor_cost_;
  bool resumed_ = false;
  double step_time_;  // of a first-order iteration
};

}  // namespace

void require_applicable(const Model& model, Method method) {
  if (method == Method::kClassic && !classic_applies(model)) {
    throw std::invalid_argument(
        "method=\"classic\" takes no bounds, no infinite weights and no zero weights on residuals; "
        "use \"auto\" or \"interior\"");
  }
  if (method == Method::kActiveSet && active_set_for(model) == ActiveSet::kNone) {
    throw std::invalid_argument(
        "method=\"active-set\" does not take this problem: it needs an l1 penalty on x itself "
        "or none, and has limits on bounds and complex data; use \"auto\"");
  }
}

void run_methods(const Context& context, const Options& options,
                 const std::function<void()>& on_stall) {
  Strategy(context, on_stall).run(options.method, options.classic);
}

}  // namespace l1magic
