// Reflected Halpern iteration with restarts (Lu and Yang 2024):
//
//     z <- (k + 1) / (k + 2) (2 T(z) - z) + z0 / (k + 2).
#include "linalg/kernels.hpp"
#include "linalg/parallel.hpp"
#include "problem/restore.hpp"
#include "splitting/checkpoints.hpp"
#include "splitting/scheme.hpp"

namespace l1magic {
namespace {

// Returns the fixed-point residual |T(z) - z| from before the move.
double pull_towards(const Scheme& scheme, double share, const Vector& image, const Vector& anchor,
                    Vector& state) {
  double sum = 0;
  for (const Scheme::Part& part : scheme.parts) {
    sum += part.weight * parallel_sum(part.size, kStreamGrain, [&](Index begin, Index end) {
             const Index first = part.begin + begin;
             return kernels().anchor(share, image.data() + first, anchor.data() + first,
                                     state.data() + first, end - begin);
           });
  }
  return std::sqrt(sum);
}

}  // namespace

void run_anchored(const Context& context, Effort effort, bool factored) {
  const Model& model = context.model;
  Certificate& certificate = context.certificate;
  const std::unique_ptr<Scheme> scheme =
      factored ? make_projection_scheme(context) : make_primal_dual_scheme(context);
  Vector state = scheme->start();
  Vector anchor = state;
  Vector image = state;
  Vector trial(model.size());
  Restorer restorer(model, context.monitor.tolerance());
  Checkpoints checkpoints(effort, 25, context.monitor.tolerance());

  const bool sparse = model.is_separable() && model.has_penalty();
  const auto offer = [&] {
    trial = scheme->x();
    certificate.offer_primal(trial);
    scheme->offer_dual(image, certificate);
    if (model.misfit.is_constraint() && !certificate.holds()) {
      restorer.restore(trial, 25);
      certificate.offer_primal(trial);
    }
    // Near the end, the same on the support alone keeps the exact zeros.
    if (sparse && model.misfit.is_constraint() && model.misfit.is_euclidean() &&
        certificate.error() < 30) {
      trial = scheme->x();
      restorer.restore_on_support(trial, 40, factored);
      certificate.offer_primal(trial, true);
    }
    context.monitor.report(certificate);
  };

  double at_anchor = 0;
  double previous = 0;
  for (Index iteration = 1, k = 0; scheme->apply(state, image); ++iteration) {
    const bool due = checkpoints.due(iteration);
    if (due) offer();
    if (context.monitor.step(scheme->x())) return offer();
    if (due && (certificate.holds() || !checkpoints.record(iteration, certificate.error()))) return;

    const double residual = pull_towards(*scheme, real(k + 1) / real(k + 2), image, anchor, state);
    if (!std::isfinite(residual)) return;
    if (k++ == 0) at_anchor = residual;
    const bool progressed =
        residual <= 0.2 * at_anchor || (residual <= 0.8 * at_anchor && residual > previous);
    previous = residual;
    if (k < 8 || !(progressed || real(k) >= 0.36 * real(iteration))) continue;
    scheme->rebalance(anchor, image);
    anchor = state = image;
    k = 0;
  }
}

}  // namespace l1magic
