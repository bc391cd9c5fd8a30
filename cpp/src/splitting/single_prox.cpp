// If A'A = gain I, then  |A x - b|^2 = gain |x - A'b / gain|^2 + a constant,  so the answer to
// squares plus a penalty is that penalty's prox at A'b / gain.
#include "splitting/methods.hpp"
#include "splitting/tv_prox.hpp"

namespace l1magic {

const MappedTerm* tv_term(const Model& model) {
  for (const MappedTerm& term : model.penalties()) {
    const Gradient* gradient = term.gradient();
    if (gradient == nullptr || term.group_norm() == nullptr || term.b.size() > 0) continue;
    // Anisotropic or isotropic, with the channels coupled.
    const Index width = term.group_norm()->groups.width();
    if (width == gradient->channels() || width == gradient->channels() * gradient->axes()) {
      return &term;
    }
  }
  return nullptr;
}

bool is_chain(const Model& model) {
  const Separable& direct = *model.direct;
  return model.terms.size() == 2 && tv_term(model) != nullptr && !direct.has_norm() &&
         direct.ridge() == 0 && has_exact_prox(model.terms[1], direct);
}

bool single_prox_applies(const Model& model) {
  const MappedTerm& misfit = model.misfit();
  return misfit.is_euclidean() && misfit.softness() > 0 && misfit.size() >= model.size() &&
         (!model.has_mapped_penalty() || is_chain(model)) && misfit.traits().column_gram > 0;
}

void run_single_prox(const Context& context) {
  const Model& model = context.model;
  const MappedTerm& misfit = model.misfit();
  const double gain = misfit.traits().column_gram;
  const double step = misfit.softness() / gain;
  Iterate point{Vector(model.size()), Vector(model.rows())};
  misfit.k->adjoint(misfit.b, point.x);
  point.x /= gain;
  if (model.has_mapped_penalty()) {
    const std::unique_ptr<TvProx> prox = make_exact_prox(model.terms[1], *model.direct);
    prox->apply<double>(Vector(point.x), step, point.x);
    prox->multiplier(model.terms[1].of(point.y));
    point.q = prox->bound_multiplier();
  } else {
    model.direct->prox(step, Vector::Ones(model.size()), point.x);
  }
  misfit.residual(point.x, misfit.of(point.y));
  misfit.of(point.y) /= misfit.softness();
  context.certificate.offer_primal(point.x, true);
  context.certificate.offer_dual(point.y, point.q);
  context.monitor.report(context.certificate);
  context.monitor.step(point.x);
}

}  // namespace l1magic
