#include "solve/minimize.hpp"

#include <utility>

#include "linalg/memory.hpp"
#include "linalg/parallel.hpp"
#include "presolve/restatement.hpp"
#include "presolve/scaling.hpp"
#include "problem/arrangement.hpp"
#include "solve/estimates.hpp"
#include "solve/feasibility.hpp"
#include "solve/planner.hpp"
#include "solve/shortcut.hpp"
#include "solve/stall.hpp"

namespace l1magic {
namespace {

// A callback or an FFT makes several arrays of its operand's size in each product.
constexpr double kTemporaryBytes = 64;
// The least residual is known to the tolerance of its own solve, well within this factor.
constexpr double kExcuseMargin = 1.001;
// Iterations after which infeasibility is worth a glance, of a score of products, and a look of a
// hundred. An active set on a dense A is done in a few strides, or else each costs ever more.
constexpr Index kGlanceAtActiveSet = 4;
constexpr Index kGlanceAtFirstOrder = 25;
constexpr Index kSuspiciousIterations = 200;
// A smaller problem has been through every method by the time that a glance would save anything.
constexpr Index kColumnsWorthAGlance = 300;

void validate(const Options& options, const Model& model, const Iterate& start) {
  if (!(options.tolerance > 0) || options.max_iterations < 1 || std::isnan(options.time_limit)) {
    throw std::invalid_argument(
        "tolerance and max_iterations must be positive, and time_limit a number");
  }
  const auto fits = [](const Vector& values, Index size) {
    return values.size() == 0 || (values.size() == size && values.allFinite());
  };
  if (!fits(start.x, model.size()) || !fits(start.y, model.rows()) ||
      !fits(start.q, model.size())) {
    throw std::invalid_argument("the starting point must be finite and of the problem's size");
  }
}

// Thrown past the methods when an equality is inconsistent by less than the tolerance.
struct NearlyConsistent : std::exception {
  explicit NearlyConsistent(Vector reachable) : b(std::move(reachable)) {}
  Vector b;
};

// Thrown when an equality is inconsistent only in rows that may be nothing but rounding.
struct DoubtfulRows : std::exception {};

// Throws if the reason for a stall is that no point is feasible. `original` is there if rows
// were scaled.
void diagnose(const Context& context, const std::optional<Model>& original,
              const Scaling& scaling) {
  const Model& model = context.model;
  const MappedTerm& misfit = model.misfit();
  if (penalties_contradict(model, context.monitor)) throw Infeasible(kInfinity);
  const std::optional<LeastResidual> least = least_residual(model, context.monitor);
  const double radius = misfit.f->radius();
  if (!least || least->proved <= radius) return;
  const double scale = radius > 0 ? radius : misfit.f->constraint_norm(misfit.target());
  if (least->proved - radius > context.monitor.tolerance() * scale) {
    if (scaling.scaled_doubtful_rows()) throw DoubtfulRows();
    if (scaling.row_units().size() == 0) throw Infeasible(least->reached * scaling.residual_unit());
    throw Infeasible(least_residual(*original, context.monitor).value_or(*least).reached);
  }
  if (!misfit.is_equality()) return;
  Vector reachable(misfit.size());
  misfit.k->forward(least->x, reachable);
  throw NearlyConsistent(std::move(reachable));
}

// Follows the plan, and asks at most once whether what holds it up is that nothing is feasible.
void follow_plan_or_refute(const Context& context, const Options& options,
                           const std::optional<Model>& original, const Scaling& scaling) {
  const Model& model = context.model;
  Certificate& certificate = context.certificate;
  Reach reach(model);
  bool diagnosed = false;
  const auto is_suspect = [&] {
    return !diagnosed && (certificate.violation() > options.tolerance ||
                          certificate.lower_bound() > certificate.objective() ||
                          (certificate.violation() > 0 && model.misfit().is_equality()));
  };
  const OnSetback on_setback = [&](Setback setback) {
    if (!is_suspect() ||
        (setback == Setback::kSlow && !reach.seems_short_at_a_glance() && !reach.seems_short()))
      return;
    diagnosed = true;
    diagnose(context, original, scaling);
  };
  const auto is_violated = [&] {
    return !diagnosed && certificate.violation() > options.tolerance;
  };
  try {
    const bool takes_strides = model.a()->dense() != nullptr && !model.has_mapped_penalty();
    std::optional<Monitor::Alarm> look;
    const Monitor::Alarm glance(context.monitor,
                                takes_strides ? kGlanceAtActiveSet : kGlanceAtFirstOrder, [&] {
                                  look.emplace(context.monitor, kSuspiciousIterations, [&] {
                                    if (is_violated()) on_setback(Setback::kSlow);
                                  });
                                  if (model.size() >= kColumnsWorthAGlance && is_violated() &&
                                      reach.seems_short_at_a_glance()) {
                                    on_setback(Setback::kStall);
                                  }
                                });
    follow_plan(context, options, on_setback);
  } catch (const NearlyConsistent& nearest) {
    // The methods aim for what can be reached; the certificate still judges against b.
    const Model relaxed(model.direct, model.with_misfit({model.misfit().f, model.a(), nearest.b}));
    certificate.excuse(kExcuseMargin * (model.b() - nearest.b).norm());
    follow_plan({relaxed, certificate, context.monitor, context.start}, options, [](Setback) {});
  }
}

// Empty unless the misfit is a robust one. The commonest others are spared the product.
Vector outliers_at(const MappedTerm& misfit, In x) {
  if (misfit.is_euclidean() || misfit.correlated) return {};
  Vector residual(misfit.size());
  misfit.residual(x, residual);
  return -misfit.f->outliers(residual);
}

// Frees `original`, unless rows are scaled and it may be needed again.
Answer solve_scaled(std::optional<Model>& original, const Options& options, const Iterate& given,
                    const Vector& origin, Scaling::Extent extent, Monitor& monitor) {
  Scaling scaling(extent, [&monitor] { monitor.count_product(); });
  const Model model = scaling.reduce(*original);
  const OperatorPtr unevened = scaling.evened_columns() ? original->a() : model.a();
  if (scaling.row_units().size() == 0) original.reset();
  require_applicable(model, options.method);
  const Iterate start = scaling.reduce(given);
  monitor.set_objective_unit(scaling.objective_unit());
  const Monitor::View view(monitor, [&](In x, Vector& shown) { scaling.restore_x(x, shown); });
  Certificate certificate(
      model, {options.tolerance, options.classic.absolute_gap / scaling.objective_unit()},
      {scaling.row_units(), scaling.reduce(Iterate{origin}).x});
  const Context context{model, certificate, monitor, start};
  {
    const Workspace workspace;
    follow_plan_or_refute(context, options, original, scaling);
  }

  const Deadline suspended({});  // the answer must not be lost to it now
  Answer answer;
  if (certificate.holds()) answer.status = Status::kOptimal;
  if (!context.finished()) answer.hint = likely_cause_of_stall(context, *unevened);
  answer.objective = certificate.objective() * scaling.objective_unit();
  answer.lower_bound = certificate.lower_bound() * scaling.objective_unit();
  answer.gap = certificate.gap();
  answer.violation = certificate.violation();
  answer.outliers = outliers_at(model.misfit(), certificate.best_x());
  if (answer.outliers.size() > 0) {
    answer.outliers = scaling.restore_outliers(std::move(answer.outliers));
  }
  answer.point = certificate.take_best();
  scaling.restore_multipliers(answer.point);
  scaling.restore_x(answer.point.x, answer.point.x);
  return answer;
}

// `origin` is that of a shift that the caller will undo, or empty.
Answer solve_plainly(Model model, const Options& options, const Iterate& start, Monitor& monitor,
                     const Vector& origin = {}) {
  using Extent = Scaling::Extent;
  const bool is_absolute = options.method == Method::kClassic && options.classic.absolute_gap > 0;
  std::optional<Model> original(std::move(model));
  try {
    return solve_scaled(original, options, start, origin,
                        is_absolute ? Extent::kNone : Extent::kUsual, monitor);
  } catch (const DoubtfulRows&) {
    return solve_scaled(original, options, start, origin, Extent::kTrustedRows, monitor);
  }
}

using Restate = std::optional<Restatement> (*)(const Model&);

// Solves a restatement in the model's place. Empty if it does not apply, stalls, or gives a point
// outside the model's bounds.
std::optional<Answer> solve_restated(Restate restate, const Model& model, const Options& options,
                                     const Iterate& given, Monitor& monitor) {
  std::optional<Restatement> other;
  try {
    other = restate(model);
    if (!other) return {};
    monitor.note(other->note);
    const Vector& origin = other->origin;
    const auto restore_x = [&](In x, Vector& shown) {
      shown = origin.size() > 0 ? Vector(origin + x) : Vector(x);
    };
    const Monitor::View view(monitor, restore_x);
    Iterate start = given;
    if (origin.size() > 0 && start.x.size() > 0) start.x -= origin;
    const bool is_relaxed = model.misfit().is_equality() && !other->model.misfit().is_equality();
    Answer answer = solve_plainly(std::move(other->model), options, start, monitor, origin);
    restore_x(answer.point.x, answer.point.x);
    if (is_relaxed) {
      Vector residual(model.b().size());
      model.misfit().residual(answer.point.x, residual);
      answer.violation = norm(residual) / norm(model.b());
    }
    if (model.direct->evaluate(answer.point.x).excess > 0) return {};
    if (answer.status == Status::kOptimal || monitor.interrupted()) return answer;
  } catch (const Infeasible&) {
    if (other && !other->is_stricter) throw;
  } catch (const Overdue&) {
    return {};  // the plain solve has given, or will give, its best point
  }
  return {};
}

// Only Newton steps and active sets reach a ball that small, and only they would fit the rounding.
std::optional<Restatement> rounded_data_if_quick(const Model& model) {
  std::optional<Restatement> relaxed = rounded_data(model);
  if (relaxed && Estimates(model).interior() > kSeconds) return {};
  return relaxed;
}

// Two restatements allow for the rounding of the data, and go before the model as it stands. After
// it, what an inexact adjoint is charged may be all that keeps the gap open.
Answer solve_in_turn(Model model, const Options& options, const Iterate& start, Monitor& monitor) {
  const bool is_classic = options.method == Method::kClassic;
  const bool may_fit_rounding = !is_classic && options.method != Method::kSplitting &&
                                options.tolerance >= 2 * kSingleRounding;
  std::optional<Answer> answer = solve_restated(shifted_origin, model, options, start, monitor);
  if (!answer && may_fit_rounding) {
    answer = solve_restated(rounded_data_if_quick, model, options, start, monitor);
  }
  if (answer) return std::move(*answer);
  if (is_classic || !has_inexact_adjoint(model)) {
    return solve_plainly(std::move(model), options, start, monitor);
  }
  Answer first = solve_plainly(model, options, start, monitor);
  if (first.status == Status::kOptimal || monitor.interrupted()) return first;
  answer = solve_restated(exact_adjoint, model, options, first.point, monitor);
  return std::move(answer && answer->status == Status::kOptimal ? *answer : first);
}

}  // namespace

Answer minimize(Model model, const Options& options, const Iterate& start) {
  validate(options, model, start);
  const ThreadLimit limit(options.threads);
  Monitor monitor(options);
  monitor.begin(options.method);
  if (std::optional<Model> sparse = sparsification(model)) model = std::move(*sparse);
  const Operator& a = *model.a();
  if (a.dense() == nullptr) expect_temporaries(kTemporaryBytes * real(a.rows() + a.cols()));
  Answer answer = solve_in_turn(std::move(model), options, start, monitor);
  answer.plan = monitor.notes();
  monitor.write(answer, answer.status == Status::kOptimal);
  return answer;
}

Answer minimize(Terms terms, const Options& options, Vector x,
                const std::vector<Vector>& multipliers) {
  Arrangement arrangement;
  Model model = arrangement.arrange(std::move(terms));
  const Iterate start = arrangement.gather(std::move(x), multipliers);
  std::optional<Answer> answer;
  if (start.x.size() == 0 && start.y.size() == 0) answer = solve_small_fit(model, options);
  if (!answer) answer = minimize(std::move(model), options, start);
  answer->multipliers = arrangement.scatter(answer->point);
  return std::move(*answer);
}

}  // namespace l1magic
