// Runs the steps of tv_steps.hpp: it sets their length, watches their own estimate of the gap, and
// goes to the certificate only when that should hold.
//
// The multipliers become feasible much later than x becomes right, since the worst pixel decides.
// So when all else is near enough, x is offered, and a *proof* goes on from there with ever longer
// primal steps. Those spoil x, but in the limit they only seek feasible multipliers near the
// present ones. If the proof fails, the steps go back to where it began.
#include "splitting/tv_methods.hpp"

#include <functional>

#include "operators/costs.hpp"
#include "operators/image_basis.hpp"
#include "splitting/pixel_misfit.hpp"
#include "splitting/tv_steps.hpp"

namespace l1magic {
namespace {

// The steps in one iteration. It takes a dozen pixel steps to repay their trip to memory.
constexpr Index kPixelStepsAtOnce = 12;
constexpr Index kSpectralStepsAtOnce = 5;
// Fewer if they would update more entries than this, which takes a few tenths of a second.
constexpr Index kMostEntriesAtOnce = 100'000'000;
// An estimate costs two or three steps. The next is made when the lags would meet the tolerance if
// they fell as this power of the iterations, which they seldom do, within limits on their growth.
constexpr double kFastestDecay = 3;
constexpr double kLeastGrowthToEstimate = 1.1;
constexpr double kMostGrowthToEstimate = 1.4;

// With a quadratic misfit, step k is this times its softness over k. Chambolle and Pock's
// accelerated steps tend to 1 / k too; relaxed ones do best at 2 to 4 for any weight.
constexpr double kQuadraticStep = 2.5;
// Otherwise the step keeps the primal lag at this many times the dual lag. Their ratio goes about
// as the step's inverse square, and each change goes half the way, up to a limit.
constexpr double kLagRatio = 4;
constexpr double kMostStepChange = 3;
constexpr double kWidestStepRange = 1e6;

// A proof starts once the lags are within this share of the tolerance. It lengthens the step by
// this factor in each iteration, up to a limit, and gets a share of the iterations so far.
constexpr double kLagsForProof = 0.7;
constexpr double kProofGrowth = 10;
constexpr double kLongestProofStep = 1e5;
constexpr double kProofShare = 0.5;
constexpr Index kShortestProof = 8;
// An estimate must be this far within the tolerance, to allow for its own rounding.
constexpr double kEstimateMargin = 0.97;

// Single precision resolves a gap down to about a quarter of this.
constexpr double kLeastSingleTolerance = 1e-5;
// It is given up after the certificate has refuted so many of its estimates.
constexpr int kMostRefutations = 3;
// A stall with larger lags than these is no fault of the precision.
constexpr double kRoughLags = 1e-2;
// A stall: the lags have not fallen by a third while the iterations tripled, and passed this many.
constexpr double kTvProgress = 0.67;
constexpr Index kTvPatienceGrowth = 3;
constexpr Index kLeastTvPatience = 100;

using MakeSteps = std::function<std::unique_ptr<TvSteps>(const Iterate&, TvPrecision)>;

class TvMethod {
 public:
  TvMethod(const Context& context, Index steps_at_once, Index most_steps)
      : context_(context),
        certificate_(context.certificate),
        tolerance_(context.monitor.tolerance()),
        at_once_(std::clamp<Index>(kMostEntriesAtOnce / context.model.rows(), 2, steps_at_once)),
        most_iterations_(std::max<Index>(most_steps / at_once_, 1)),
        point_{Vector(context.model.size())} {}

  void run(const MakeSteps& make) {
    const bool tries_single = tolerance_ >= kLeastSingleTolerance;
    if (tries_single) iterate(*make(context_.start, TvPrecision::kSingle));
    if (context_.finished() || iteration_ >= most_iterations_ || !needs_digits_) return;
    iterate(*make(tries_single ? point_ : context_.start, TvPrecision::kDouble));
  }

 private:
  // Unless that finishes the solve, it leaves its last point in point_.
  void iterate(TvSteps& steps) {
    step_ = first_step_ = steps.first_step();
    caution_ = 1;
    refutations_ = 0;
    proof_level_ = kLagsForProof;
    double record = kInfinity;
    Index record_iteration = iteration_;
    for (Index next_estimate = 0;;) {
      if (const double softness = steps.softness(); softness > 0) {
        step_ = kQuadraticStep * softness / ((real(iteration_) + 0.5) * real(at_once_));
      }
      const bool is_due = iteration_ + 1 >= std::min(next_estimate, most_iterations_);
      if (!advance(steps, step_, is_due)) break;
      if (!is_due) continue;
      const TvEstimate now = estimate_;
      const double lags = error(now, now.primal_lag);
      if (error(now, caution_ * now.loss) <= kEstimateMargin) {
        offer_primal(steps);
        offer_dual(steps);
      } else if (lags <= proof_level_ && now.loss > 0) {
        prove(steps);
      }
      if (context_.finished()) return;
      if (lags < kTvProgress * record) {
        record = lags;
        record_iteration = iteration_;
      }
      if (iteration_ >= most_iterations_ || refutations_ >= kMostRefutations || std::isnan(lags) ||
          iteration_ >= std::max(kLeastTvPatience, kTvPatienceGrowth * record_iteration)) {
        break;
      }
      rebalance(now);
      const double growth = std::clamp(std::pow(lags, 1 / kFastestDecay), kLeastGrowthToEstimate,
                                       kMostGrowthToEstimate);
      next_estimate = static_cast<Index>(std::ceil(growth * real(iteration_)));
    }
    needs_digits_ = refutations_ >= kMostRefutations || !(record * tolerance_ > kRoughLags);
    steps.advance(1, step_, true);
    estimate_ = steps.estimate(step_);
    offer_primal(steps);
    offer_dual(steps);
    if (context_.finished() || !needs_digits_) return;
    point_.y.resize(context_.model.rows());
    steps.write_dual(point_.y, point_.q, point_.x);
  }

  // One iteration. False if the solve must stop.
  bool advance(TvSteps& steps, double step, bool estimates) {
    ++iteration_;
    steps.advance(at_once_, step, estimates);
    if (estimates) {
      estimate_ = steps.estimate(step);
      const double gap = tolerance_ * error(estimate_, estimate_.loss);
      context_.monitor.report(estimate_.objective, std::min(gap, 1.0), estimate_.violation);
    }
    if (context_.monitor.shows_x()) steps.write_primal(point_.x);
    return !context_.monitor.step(point_.x);
  }

  // In units of the tolerance, if the bound were to lose this much. An earlier x may be better.
  double error(const TvEstimate& estimate, double loss) const {
    const bool is_beaten =
        certificate_.violation() == 0 && certificate_.objective() < estimate.objective;
    const double objective = is_beaten ? certificate_.objective() : estimate.objective;
    const double gap = (std::abs(objective - estimate.bound) + loss) / objective;
    return (is_beaten ? gap : std::max(gap + estimate.price / objective, estimate.violation)) /
           tolerance_;
  }

  void rebalance(const TvEstimate& now) {
    const double ratio = now.primal_lag / (kLagRatio * std::max(now.dual_lag, 0.0));
    if (!(ratio >= 0)) return;
    step_ *= std::clamp(std::pow(ratio, 0.25), 1 / kMostStepChange, kMostStepChange);
    step_ = std::clamp(step_, first_step_ / kWidestStepRange, first_step_ * kWidestStepRange);
  }

  void prove(TvSteps& steps) {
    offer_primal(steps);
    steps.save();
    const double goal =
        certificate_.objective() * (1 - kEstimateMargin * tolerance_) + estimate_.price;
    const Index last =
        iteration_ + std::max(kShortestProof, static_cast<Index>(kProofShare * real(iteration_)));
    for (double step = step_; iteration_ < last;) {
      // A longer step costs the bound a little, so it grows only while the loss matters more.
      if (caution_ * estimate_.loss > estimate_.bound - goal && estimate_.bound > goal) {
        step = std::min(kProofGrowth * step, kLongestProofStep * step_);
      }
      if (!advance(steps, step, true)) return offer_dual(steps);
      if (estimate_.bound - caution_ * estimate_.loss >= goal) offer_dual(steps);
      if (certificate_.holds()) return;
      if (refutations_ >= kMostRefutations) break;
    }
    steps.restore();
    proof_level_ /= 2;
  }

  void offer_primal(TvSteps& steps) {
    steps.write_primal(point_.x);
    certificate_.offer_primal(point_.x);
  }

  // If the certificate finds less than was estimated, later losses are taken to be larger.
  void offer_dual(TvSteps& steps) {
    constexpr double kCautionGrowth = 4;
    Temporary y(context_.model.rows());
    steps.write_dual(y, point_.q, point_.x);
    certificate_.offer_dual_in_place(y, point_.q, Certificate::kFewRounds);
    context_.monitor.report(certificate_);
    caution_ *= kCautionGrowth;
    ++refutations_;
  }

  const Context& context_;
  Certificate& certificate_;
  double tolerance_;
  Index at_once_, most_iterations_;
  Iterate point_;

  Index iteration_ = 0;
  double step_ = 1, first_step_ = 1;
  TvEstimate estimate_;
  double proof_level_ = kLagsForProof;
  double caution_ = 1;
  int refutations_ = 0;
  bool needs_digits_ = true;
};

// A signal's total variation has an exact prox, which is better still.
bool has_lone_tv(const Model& model) {
  constexpr Index kMostAxes = 3;
  const MappedTerm* tv = tv_term(model);
  if (tv == nullptr || model.terms.size() != 2 || model.direct->has_norm() ||
      model.direct->ridge() > 0 || is_chain(model)) {
    return false;
  }
  const Index axes = length(differenced_axes(*tv->gradient()));
  const double heaviest = tv->group_norm()->values.maxCoeff();
  return axes > 0 && axes <= kMostAxes && heaviest > 0 && heaviest < kInfinity;
}

std::shared_ptr<const Spectrum> misfit_spectrum(const Model& model) {
  const MappedTerm& misfit = model.misfit();
  return image_spectrum(*misfit.k, misfit.traits(), model.terms[1].gradient()->shape());
}

}  // namespace

bool pixel_tv_applies(const Model& model) {
  return has_lone_tv(model) && PixelMisfit::applies(model.misfit());
}

bool spectral_tv_may_apply(const Model& model) {
  return model.misfit().is_euclidean() && !model.direct->has_bounds() && has_lone_tv(model);
}

bool spectral_tv_applies(const Model& model) {
  // An equality divides by the eigenvalues, so they must be zero or at least this share of the
  // most.
  constexpr double kLeastEigenvalue = 1e-4;
  const auto gram = spectral_tv_may_apply(model) ? misfit_spectrum(model) : nullptr;
  if (gram == nullptr || !model.misfit().is_equality()) return gram != nullptr;
  const auto values = gram->eigenvalues.array();
  return (values == 0 || values >= kLeastEigenvalue * values.maxCoeff()).all();
}

double pixel_tv_step_cost(const Model& model) {
  constexpr double kOverhead = 500;  // a quarter of a microsecond
  return real(model.terms[1].size()) + kOverhead;
}

double spectral_tv_step_cost(const Model& model) {
  return 2 * pixel_tv_step_cost(model) + real_fft_cost(model.size());
}

void run_pixel_tv(const Context& context, Index steps) {
  TvMethod(context, kPixelStepsAtOnce, steps).run([&](const Iterate& start, TvPrecision precision) {
    return make_pixel_steps(context.model, start, precision);
  });
}

void run_spectral_tv(const Context& context, Index steps) {
  const std::shared_ptr<const Spectrum> gram = misfit_spectrum(context.model);
  TvMethod(context, kSpectralStepsAtOnce, steps)
      .run([&](const Iterate& start, TvPrecision precision) {
        return make_spectral_steps(context.model, *gram, start, precision);
      });
}

}  // namespace l1magic
