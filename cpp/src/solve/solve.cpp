#include "l1magic/solve.hpp"

#include <utility>

#include "linalg/memory.hpp"
#include "linalg/parallel.hpp"
#include "operators/derived.hpp"
#include "problem/misfit.hpp"
#include "solve/feasibility.hpp"
#include "solve/strategy.hpp"

namespace l1magic {
namespace {

void validate(const Options& options, const Model& model) {
  if (!(options.tolerance > 0) || options.max_iterations < 1 || std::isnan(options.time_limit)) {
    throw std::invalid_argument(
        "tolerance and max_iterations must be positive, and time_limit a number");
  }
  const auto fits = [](const Vector& values, Index size) {
    return values.size() == 0 || (values.size() == size && values.allFinite());
  };
  const Point& start = options.start;
  if (!fits(start.x, model.size()) || !fits(start.dual, model.k->rows())) {
    throw std::invalid_argument("the starting point must be finite and of the problem's size");
  }
}

// Points that are often exactly optimal, and that an iteration would only approach.
void offer_obvious_points(const Context& context) {
  const Model& model = context.model;
  Certificate& certificate = context.certificate;
  certificate.offer_primal(Vector::Zero(model.size()));
  if (certificate.holds()) return;
  if (model.gradient() != nullptr) {
    certificate.offer_primal(model.background, true);
  } else if (model.is_separable() && model.has_penalty() && !model.misfit.is_constraint() &&
             model.penalty.weights.minCoeff() > 0) {
    certificate.offer_dual(subgradient(model.misfit, -model.target()));
  }
  if (certificate.holds() || context.start.x.size() == 0) return;
  certificate.offer_primal(context.start.x);
  if (context.start.dual.size() > 0) {
    certificate.offer_dual(context.start.dual, context.start.penalty_dual);
  }
}

// Thrown past the methods when an equality is inconsistent by less than the tolerance.
struct NearlyConsistent : std::exception {
  explicit NearlyConsistent(Vector reachable) : b(std::move(reachable)) {}
  Vector b;
};

// Throws if the reason for a stall is that no point is feasible.
void diagnose(const Context& context, const Problem& original, const Units& units) {
  const Model& model = context.model;
  if (pins_contradict_bounds(model, context.monitor)) throw Infeasible(kInfinity);
  const std::optional<LeastResidual> least = least_residual(model, context.monitor);
  if (!least || least->proved <= model.misfit.radius) return;
  const double scale =
      model.misfit.radius > 0 ? model.misfit.radius : residual_size(model.misfit, model.target());
  if (least->proved - model.misfit.radius > context.monitor.tolerance() * scale) {
    if (units.rows.size() == 0) throw Infeasible(least->reached * units.residual);
    throw Infeasible(least_residual(original, context.monitor).value_or(*least).reached);
  }
  if (!model.misfit.is_equality()) return;
  Vector reachable(model.b.size());
  model.a->forward(least->x, reachable);
  throw NearlyConsistent(std::move(reachable));
}

}  // namespace

Solution solve(Problem problem, const Options& options) {
  validate(problem);
  const ThreadLimit limit(options.threads);
  Monitor monitor(options);
  // A callback or an FFT makes several arrays of its operand's size in each product.
  if (!problem.a->has_entries())
    expect_temporaries(64 * real(problem.a->rows() + problem.a->cols()));
  const bool as_the_toolbox =
      options.method == Method::kClassic && options.classic.absolute_gap > 0;
  const Problem original = problem.misfit.is_equality() ? problem : Problem{};
  const Units units = normalize(problem, !as_the_toolbox, [&monitor] { monitor.count_product(); });
  monitor.describe(units, problem.a->cols());
  Model model(std::move(problem));
  model.is_late = [&monitor] { return monitor.out_of_time(); };
  validate(options, model);
  require_applicable(model, options.method);
  Point start = units.to_scaled(options.start);
  if (model.is_separable() || start.penalty_dual.size() != model.transformed_size()) {
    start.penalty_dual.resize(0);
  }

  Certificate certificate(
      model, {options.tolerance, options.classic.absolute_gap / units.objective}, units.rows);
  const Context context{model, certificate, monitor, start};
  monitor.begin(options.method);
  offer_obvious_points(context);
  bool diagnosed = false;
  const auto on_stall = [&] {
    const bool suspect = certificate.violation() > options.tolerance ||
                         certificate.lower_bound() > certificate.objective();
    if (suspect && !std::exchange(diagnosed, true)) diagnose(context, original, units);
  };
  try {
    if (!certificate.holds()) run_methods(context, options, on_stall);
  } catch (const NearlyConsistent& nearest) {
    // The methods aim for what can be reached; the certificate still judges against b.
    Model relaxed = model;
    relaxed.b = nearest.b;
    certificate.excuse(1.001 * (model.b - nearest.b).norm());
    run_methods({relaxed, certificate, monitor, start}, options, [] {});
  }

  Solution solution;
  certificate.write(solution);
  units.to_original(solution);
  monitor.write(solution, certificate.holds());
  return solution;
}

}  // namespace l1magic
