#include "presolve/reduction.hpp"

namespace l1magic {

Iterate Reduction::restore(Iterate point) const {
  restore_multipliers(point);
  Vector original;
  restore_x(point.x, original);
  point.x = std::move(original);
  return point;
}

void run_reduced(const Context& context, Reduction& reduction,
                 const std::function<void(const Context&)>& method) {
  // Restoring a point rounds it, so the reduced proof leaves a little of the tolerance for that.
  constexpr double kReducedShare = 0.9;
  Iterate found;
  {
    const Model reduced = reduction.reduce(context.model);
    const Iterate start = reduction.reduce(context.start);
    const auto [relative, absolute] = context.certificate.tolerance();
    Certificate certificate(reduced, {kReducedShare * relative, kReducedShare * absolute});
    const Monitor::View view(context.monitor,
                             [&](In x, Vector& original) { reduction.restore_x(x, original); });
    method({reduced, certificate, context.monitor, start});
    found = certificate.take_best();
  }
  if (found.x.size() == 0) return;
  const Deadline suspended({});  // the answer is worth a little more time
  found = reduction.restore(std::move(found));
  context.certificate.offer_primal(found.x, true);
  context.certificate.offer_dual_in_place(found.y, found.q, Certificate::kFewRounds);
}

}  // namespace l1magic
