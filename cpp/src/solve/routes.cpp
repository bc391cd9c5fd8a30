// The planner's table. The choice rests on sizes, structure, progress and free memory.
//
// A method that is fast when it works gets a share of the time that the interior-point method would
// take. That one is slower but nearly always works, so little is lost either way. The shares are
// set by bench/sweep.py, which holds `auto` within twice the best method's time.
#include "solve/routes.hpp"

#include "active_set/methods.hpp"
#include "newton/methods.hpp"
#include "presolve/reduction.hpp"
#include "solve/minimize.hpp"
#include "solve/planner.hpp"
#include "splitting/methods.hpp"
#include "splitting/tv_methods.hpp"

namespace l1magic {
namespace {

// Shares of the interior-point method's time.
constexpr double kActiveSetShare = 0.6;
constexpr double kColumnSetShare = 0.45;
constexpr double kFirstOrderShare = 0.5;
constexpr double kHalpernShare = 0.7;
constexpr double kLastResortShare = 5;
constexpr double kLeastActiveSetTime = kBriefly / 10;  // however quick Newton steps would be
// Newton steps quicker than these leave nothing for a column set or Halpern iteration to gain.
constexpr double kLeastColumnSetInterior = kBriefly / 10;
constexpr double kLeastHalpernInterior = kSeconds / 10;
constexpr double kLeastLastResort = 20 * kBriefly;  // however quickly they failed
// Newton steps on a working set of columns are about this many times quicker than the estimate.
constexpr double kSiftedSaving = 2;
// FISTA reads a dense matrix once a step, and a complex one's real form only by half.
constexpr double kDenseSaving = 1.7;
constexpr double kComplexDenseSaving = 2.5;

// Counts of first-order steps. An active set that takes longer than the first has lost its edge; a
// sparse A loses it sooner, since the active set makes its columns dense.
constexpr double kActiveSetSteps = 10000;
constexpr double kSparseActiveSetSteps = 200;
constexpr double kSparseDescentSteps = 2000;
constexpr double kHalpernSteps = 3000;  // about what Halpern iteration needs
constexpr double kRelaxedSteps = 300;   // and over-relaxed steps, at a loose tolerance
constexpr double kAdmmSteps = 200;      // and ADMM on total variation
// Fewer than this are not worth starting, except on a tall A, which is often well conditioned.
constexpr double kFewestSteps = 80;
constexpr double kFewestTallSteps = 25;
constexpr Index kTallAspect = 4;
// The least and most that each method is given, and how many it makes before it may call a stall.
constexpr Index kMostAcceleratedSteps = 20000;
constexpr Index kAcceleratedPatience = 500;
constexpr Index kFewestTvSteps = 110;
constexpr Index kTvPatience = 300;
constexpr Index kFewestHalpernSteps = 50;
constexpr Index kLeastHalpernPatience = 1500;
constexpr Index kMostHalpernPatience = 30000;

// An active set takes an operator's columns out at a product each, which pays up to this many.
constexpr Index kFewColumns = 128;
constexpr double kMostDensifiedEntries = 1e7;  // of a sparse A's working columns
// A working set of columns pays from these many columns a row: with and without FISTA to beat.
constexpr Index kWideBesideAccelerated = 20;
constexpr Index kWide = 2;
// Up to this many columns, one QR costs less than the passes of the Newton steps that it saves.
constexpr Index kCompressedColumns = 32;
// FISTA gains by settling on a support, which pays at tolerances under this.
constexpr double kSupportTolerance = 3e-5;
// The sweeps of the TV prox, in single precision, cannot prove a tolerance much below this.
constexpr double kSweepTolerance = 1e-6;
// A banded Newton step that costs no more than this many first-order ones goes before them, and
// before the active sets except on a short signal.
constexpr double kStepsInCheapBand = 40;
constexpr Index kLeastBandedSize = 400;

Allowance never(const Situation& /*now*/) { return {}; }
Allowance asked(const Situation& now) {
  return {kInfinity, now.trail.size() > 1 ? "on the reduced problem" : "asked for"};
}
Allowance when(bool holds, double time, const char* reason) { return {holds ? time : 0, reason}; }
bool always(const Model& /*model*/) { return true; }

Index steps_within(double time, double step) {
  constexpr double kUnlimited = 1e15;
  return static_cast<Index>(std::min(time / step, kUnlimited));
}

bool is_least_squares(const Model& model) {
  const Separable& direct = *model.direct;
  return !model.has_mapped_penalty() && !direct.has_norm() && !direct.has_bounds() &&
         model.misfit().is_euclidean();
}

bool compresses_at_once(const Model& model) {
  if (model.a()->dense() == nullptr) return false;
  // A correlated misfit needs A'A, which costs about as much as R does.
  return model.misfit().correlated ? model.a()->rows() >= 2 * model.size()
                                   : model.is_thin() && model.size() <= kCompressedColumns;
}

// Whether Newton steps are affordable, and first-order ones would be of no use or could not win. On
// a chain with an equality, which is a linear program, they crawl.
bool needs_newton(const Situation& now) {
  const Model& model = now.model;
  return is_least_squares(model) ||
         (now.costs.quick_interior() <= kSeconds &&
          ((tv_term(model) != nullptr && now.options.tolerance < kSweepTolerance) ||
           (is_chain(model) && model.misfit().is_equality()) ||
           (model.misfit().is_euclidean() && compresses_at_once(model))));
}

double active_set_time(const Situation& now) {
  const bool is_sifted = now.model.misfit().is_equality() && wide_interior_applies(now.model);
  const double share = kActiveSetShare / (is_sifted ? kSiftedSaving : 1);
  const double time =
      std::min(share * now.costs.quick_interior(), kActiveSetSteps * now.costs.step());
  return std::max(time, kLeastActiveSetTime);
}

// The homotopy's single-precision sweeps and exact faces do better on a dense A.
bool only_group_descent_applies(const Model& model) {
  return !(homotopy_applies(model) && model.a()->dense() != nullptr) &&
         group_descent_applies(model);
}

// An estimate of Newton's time would copy and transpose a sparse A.
Allowance allow_group_descent(const Situation& now) {
  const double time = now.model.a()->expected_nonzeros() < kInfinity
                          ? std::max(kSparseDescentSteps * now.costs.step(), kBriefly)
                          : active_set_time(now);
  return {time, "a sum of norms of x, and A's columns are at hand"};
}

Allowance allow_homotopy(const Situation& now) {
  const Operator& a = *now.model.a();
  if (is_least_squares(now.model)) return {};
  if (a.sparse() == nullptr) {
    return when(a.dense() != nullptr || a.cols() <= kFewColumns, active_set_time(now),
                "an l1 penalty on x, and A's columns are at hand");
  }
  return when(
      real(a.rows()) * real(std::min(a.rows(), a.cols())) <= kMostDensifiedEntries,
      std::min(std::max(kSparseActiveSetSteps * now.costs.step(), kBriefly), active_set_time(now)),
      "an l1 penalty on x, and a sparse A whose support can be made dense");
}

bool outlier_homotopy_applies(const Model& model) {
  return has_real_signed_entries(model) && make_outlier_columns()->applies(model);
}

Allowance allow_row_set(const Situation& now) {
  const Model& model = now.model;
  return when(model.a()->dense() != nullptr &&
                  (model.misfit().sole(Height::kPriced) != nullptr || model.is_very_tall()),
              active_set_time(now), "a fit of a dense A that a few rows may decide");
}

// The earlier active sets do better wherever they apply.
bool only_column_set_applies(const Model& model) {
  return column_set_applies(model) && !homotopy_applies(model) &&
         !outlier_homotopy_applies(model) && !row_set_applies(model);
}

Allowance allow_column_set(const Situation& now) {
  const Model& model = now.model;
  const double interior = now.costs.quick_interior();
  const Index wide = accelerated_applies(model) ? kWideBesideAccelerated : kWide;
  const bool suits = model.misfit().correlated ||
                     (interior < kSeconds && model.size() >= wide * model.a()->rows());
  return when(suits && interior > kLeastColumnSetInterior,
              std::min(active_set_time(now), kColumnSetShare * interior),
              "far more columns than the answer is likely to use");
}

// Where projections are cheap, they beat a specialised method that is making slow progress.
double first_order_time(const Situation& now) {
  if (now.options.method == Method::kSplitting) {
    return now.costs.projects_cheaply(true) ? kHalpernSteps * now.costs.step() : kInfinity;
  }
  return needs_newton(now) ? 0 : kFirstOrderShare * now.costs.quick_interior();
}

Allowance allow_relaxed(const Situation& now) {
  const double time = first_order_time(now);
  const bool suits = relaxed_applies(now.model) && is_image_sized(now.model) &&
                     time >= kRelaxedSteps * now.costs.step();
  return {suits ? time : 0, "a large problem with a loose tolerance, or an answer far from sparse",
          false};
}

Allowance allow_accelerated(const Situation& now) {
  const Model& model = now.model;
  const Operator& a = *model.a();
  if (now.options.tolerance > kSupportTolerance && allow_relaxed(now).time > 0) return {};
  const bool homotopy_has_failed = now.options.method == Method::kAuto && homotopy_applies(model) &&
                                   a.sparse() == nullptr && allow_homotopy(now).time > 0;
  const double saving = model.direct->groups().width() == 2 ? kComplexDenseSaving : kDenseSaving;
  const double time = first_order_time(now) * (a.dense() != nullptr ? saving : 1);
  const double fewest = a.rows() >= kTallAspect * a.cols() ? kFewestTallSteps : kFewestSteps;
  return when(!homotopy_has_failed && time >= fewest * now.costs.step(), time,
              "a Euclidean misfit, and penalties with a cheap prox");
}

Allowance allow_tv_prox(const Situation& now) {
  const double time = first_order_time(now);
  return when(time >= kFewestSteps * now.costs.tv_step(), time,
              "total variation, whose prox costs less than a product");
}

// On a large image, even estimating a Newton step would take a tenth of these methods' time.
double image_time(const Situation& now) {
  constexpr Index kTooManyToFactor = 20000;
  const bool is_large = std::min(now.model.size(), now.model.a()->rows()) > kTooManyToFactor;
  return is_large ? kInfinity : first_order_time(now);
}

Allowance allow_pixel_tv(const Situation& now) {
  double time = image_time(now);
  // Stencils spread a change by a pixel a step, so ADMM wins where the flat regions are vast.
  if (spectral_tv_applies(now.model)) {
    time = std::min(time, kAdmmSteps * spectral_tv_step_cost(now.model));
  }
  return when(time >= kFewestSteps * pixel_tv_step_cost(now.model), time,
              "total variation, and a misfit that takes each pixel alone");
}

Allowance allow_spectral_tv(const Situation& now) {
  const double time = image_time(now);
  return when(
      time >= kFewestSteps * spectral_tv_step_cost(now.model) && spectral_tv_applies(now.model),
      time, "total variation, and the DCT or the DFT makes A'A diagonal");
}

Allowance allow_early_halpern(const Situation& now) {
  const double interior = now.costs.interior();
  return when(!needs_newton(now) && interior > kHalpernSteps * now.costs.step() &&
                  interior > kLeastHalpernInterior,
              kHalpernShare * interior, "a Newton step costs hundreds of first-order ones");
}

Allowance allow_last_halpern(const Situation& now) {
  const double interior = now.costs.interior();
  return when(interior < kInfinity || is_least_squares(now.model),
              std::clamp(kLastResortShare * interior, kLeastLastResort, kMinutes),
              "no other method is left");
}

// Under `auto`, a run that has had a second may leave off for diminishing returns, unless Newton
// steps could finish in a few more.
void split(const Context& context, const Situation& now, Splitting kind, Effort effort) {
  const double step = kind == Splitting::kTvProx ? now.costs.tv_step() : now.costs.step();
  if (now.options.method == Method::kAuto && now.costs.quick_interior() > kSeconds) {
    effort.ample = steps_within(kCostPerSecond, step);
  }
  now.has_slowed = run_splitting(context, kind, effort) && now.costs.interior() > kSeconds;
}

void run_halpern(const Context& context, const Situation& now, double time) {
  const double step = now.costs.step();
  const Index patience =
      std::clamp(steps_within(kCostPerSecond, step), kLeastHalpernPatience, kMostHalpernPatience);
  split(context, now,
        now.costs.projects_cheaply(false) ? Splitting::kProjection : Splitting::kPrimalDual,
        {std::max(steps_within(time, step), kFewestHalpernSteps), patience});
}

// Newton methods run to their end.
Allowance allow_newton(const Situation& now, bool suits, const char* reason) {
  const bool affordable = now.options.method == Method::kInterior ||
                          now.costs.interior() < kMinutes || is_least_squares(now.model);
  return when(suits && affordable, kInfinity, reason);
}

Allowance allow_interior(const Situation& now) {
  return allow_newton(now, true, "its factor is affordable");
}

Allowance allow_lean_interior(const Situation& now) {
  return allow_newton(now, true, "vectors of A's height outweigh A");
}

Allowance allow_wide_interior(const Situation& now) {
  return allow_newton(now, true, "the Gram matrix of a wide A needs only some of its columns");
}

bool banded_interior_applies(const Model& model) {
  return model.size() >= kLeastBandedSize && banded_step_cost(model) < kInfinity;
}

bool has_cheap_band(const Situation& now) {
  return banded_step_cost(now.model) <= kStepsInCheapBand * now.costs.step();
}

Allowance allow_early_band(const Situation& now) {
  return when(has_cheap_band(now), kInfinity, "every map is a narrow band");
}

Allowance allow_late_band(const Situation& now) {
  return when(!has_cheap_band(now) && banded_step_cost(now.model) < kSeconds, kInfinity,
              "every map is a band");
}

Allowance allow_early_compression(const Situation& now) {
  return allow_newton(now, compresses_at_once(now.model), "a few columns sum up many rows");
}

Allowance allow_late_compression(const Situation& now) {
  return allow_newton(now, !compresses_at_once(now.model), "Newton steps stalled on a tall A");
}

Allowance allow_orthogonalisation(const Situation& now) {
  return allow_newton(now, true, "Newton steps stalled on A's own columns");
}

Allowance allow_pivoted(const Situation& now) {
  constexpr double kMostPivoted = 12 * kSeconds;  // a minute, on a problem that may defeat it too
  return when(now.costs.pivoted_interior() < kMostPivoted, kInfinity,
              "Newton steps stalled on factors that square the condition number");
}

template <std::unique_ptr<Reduction> (*Make)()>
bool reduces(const Model& model) {
  return Make()->applies(model);
}

template <std::unique_ptr<Reduction> (*Make)()>
bool reduces_for_newton(const Model& model) {
  return interior_applies(model) && Make()->applies(model);
}

// Plans the reduced model afresh, for the given method or else the caller's.
template <std::unique_ptr<Reduction> (*Make)(), Method Inner = Method::kAuto>
void plan_reduced(const Context& context, const Situation& now, double /*time*/) {
  run_reduced(context, *Make(), [&](const Context& reduced) {
    Options options = context.monitor.inner_options(now.options.tolerance, now.options.method);
    if (Inner != Method::kAuto) options.method = Inner;
    now.has_slowed = follow_plan(reduced, options, now.on_setback, now.trail);
  });
}

template <NewtonForm Form>
void run_newton(const Context& context, const Situation& /*now*/, double /*time*/) {
  run_interior(context, Form);
}

void homotopy(const Context& context, const Situation& /*now*/, double time) {
  run_homotopy(context, time);
}

Iterate subsolve(Model model, const Options& options) {
  return minimize(std::move(model), options).point;
}

}  // namespace

const std::vector<Route>& routes() {
  using Now = const Situation&;
  constexpr auto kOneStep = [](Now) { return Allowance{kInfinity, "A'A is a multiple of I"}; };
  constexpr auto kOrthonormal = [](Now) {
    return Allowance{kInfinity, "the transform is orthogonal"};
  };
  static const std::vector<Route> table{
      {"one prox", Method::kSplitting, single_prox_applies, kOneStep, kOneStep,
       [](const Context& context, Now, double) { run_single_prox(context); }},
      {"synthesis", Method::kAuto, reduces<make_synthesis>, kOrthonormal, kOrthonormal,
       plan_reduced<make_synthesis>},
      {"banded interior point", Method::kInterior, banded_interior_applies, allow_early_band,
       allow_early_band, run_newton<NewtonForm::kBanded>},

      {"working set of groups", Method::kActiveSet, only_group_descent_applies, allow_group_descent,
       asked, [](const Context& context, Now, double time) { run_group_descent(context, time); }},
      {"homotopy", Method::kActiveSet, homotopy_applies, allow_homotopy, asked, homotopy},
      {"homotopy with a column for each outlier", Method::kActiveSet, outlier_homotopy_applies,
       [](Now now) { return Allowance{active_set_time(now), "l1 in both terms, and a wide A"}; },
       asked,
       [](const Context& context, Now, double time) {
         run_reduced(context, *make_outlier_columns(),
                     [time](const Context& reduced) { run_homotopy(reduced, time); });
       }},
      {"working set of rows", Method::kActiveSet, row_set_applies, allow_row_set, asked,
       [](const Context& context, Now, double time) { run_row_set(context, subsolve, time); }},
      {"working set of columns", Method::kActiveSet, only_column_set_applies, allow_column_set,
       asked,
       [](const Context& context, Now, double time) { run_column_set(context, subsolve, time); }},

      {"accelerated proximal gradient", Method::kSplitting, accelerated_applies, allow_accelerated,
       allow_accelerated,
       [](const Context& context, Now now, double time) {
         const Index steps = std::min(steps_within(time, now.costs.step()), kMostAcceleratedSteps);
         run_accelerated(context, {steps, kAcceleratedPatience}, allow_relaxed(now).time > 0);
       }},
      {"primal-dual steps on pixels", Method::kSplitting, pixel_tv_applies, allow_pixel_tv,
       allow_pixel_tv,
       [](const Context& context, Now now, double time) {
         run_pixel_tv(context, steps_within(time, pixel_tv_step_cost(now.model)));
       }},
      {"ADMM with a spectral solve", Method::kSplitting, spectral_tv_may_apply, allow_spectral_tv,
       allow_spectral_tv,
       [](const Context& context, Now now, double time) {
         run_spectral_tv(context, steps_within(time, spectral_tv_step_cost(now.model)));
       }},
      {"primal-dual steps with a TV prox", Method::kSplitting,
       [](const Model& model) { return tv_term(model) != nullptr; }, allow_tv_prox, allow_tv_prox,
       [](const Context& context, Now now, double time) {
         const Index steps = std::max(steps_within(time, now.costs.tv_step()), kFewestTvSteps);
         split(context, now, Splitting::kTvProx, {steps, kTvPatience});
       }},
      {"relaxed primal-dual steps", Method::kSplitting, relaxed_applies, allow_relaxed,
       allow_relaxed,
       [](const Context& context, Now now, double time) {
         split(context, now, Splitting::kRelaxed,
               {steps_within(time, now.costs.step()), kTvPatience});
       }},
      {"Halpern iteration", Method::kSplitting, always, allow_early_halpern, asked, run_halpern},

      {"compression by QR", Method::kInterior, reduces_for_newton<make_compression>,
       allow_early_compression, allow_early_compression,
       plan_reduced<make_compression, Method::kInterior>},
      {"lean interior point", Method::kInterior, lean_interior_applies, allow_lean_interior,
       allow_lean_interior, run_newton<NewtonForm::kLean>},
      {"banded interior point", Method::kInterior, banded_interior_applies, allow_late_band,
       allow_late_band, run_newton<NewtonForm::kBanded>},
      {"interior point on a working set", Method::kInterior, wide_interior_applies,
       allow_wide_interior, allow_wide_interior, run_newton<NewtonForm::kWide>},
      {"interior point", Method::kInterior, interior_applies, allow_interior, asked,
       run_newton<NewtonForm::kUsual>},
      {"orthogonalisation by QR", Method::kInterior, reduces_for_newton<make_orthogonalisation>,
       allow_orthogonalisation, allow_orthogonalisation,
       plan_reduced<make_orthogonalisation, Method::kInterior>},
      {"compression by QR", Method::kInterior, reduces_for_newton<make_compression>,
       allow_late_compression, allow_late_compression,
       plan_reduced<make_compression, Method::kInterior>},
      {"interior point with pivoting", Method::kInterior, interior_applies, allow_pivoted,
       allow_pivoted, run_newton<NewtonForm::kPivoted>},

      {"homotopy", Method::kActiveSet, homotopy_applies,
       [](Now now) {
         return when(now.costs.interior() < kSeconds, kSeconds, "Newton steps stalled");
       },
       never, homotopy},
      {"Halpern iteration", Method::kSplitting, always, allow_last_halpern, never, run_halpern},

      {"the 2005 toolbox's method", Method::kClassic, classic_applies, never, asked,
       [](const Context& context, Now now, double) { run_classic(context, now.options.classic); }},
  };
  return table;
}

}  // namespace l1magic
