#include "solve/outliers.hpp"

#include "active_set/methods.hpp"
#include "operators/derived.hpp"
#include "problem/misfit.hpp"

namespace l1magic {
namespace {

OperatorPtr beside_identity(const DenseView& a) {
  const auto stored = a.stored();
  Matrix whole(stored.rows() + (a.row_major ? a.rows : 0),
               stored.cols() + (a.row_major ? 0 : a.rows));
  whole.topLeftCorner(stored.rows(), stored.cols()) = a.scale * stored;
  whole.bottomRightCorner(a.rows, a.rows).setIdentity();
  return std::make_shared<DenseOperator>(std::move(whole), a.row_major);
}

Vector joined(In head, In tail) {
  Vector whole(head.size() + tail.size());
  whole << head, tail;
  return whole;
}

}  // namespace

bool can_lift_outliers(const Model& model) {
  const Misfit& misfit = model.misfit;
  return misfit.has_caps() && misfit.group_size == 1 && misfit.caps.allFinite() &&
         model.has_penalty() && has_real_signed_entries(model) && model.a->dense() != nullptr &&
         model.a->rows() <= model.size();
}

void run_with_lifted_outliers(const Context& context,
                              const std::function<void(const Context&)>& method) {
  const Model& model = context.model;
  Problem problem{
      scaled(beside_identity(*model.a->dense()), 1, [&] { context.monitor.count_product(); }),
      model.b,
      {nullptr, 1, joined(model.penalty.weights, model.misfit.caps)},
      model.misfit};
  problem.misfit.caps.resize(0);
  if (model.has_bounds()) {
    problem.lower = joined(model.lower, Vector::Constant(model.b.size(), -kInfinity));
    problem.upper = joined(model.upper, Vector::Constant(model.b.size(), kInfinity));
  }
  Point start;
  if (context.start.x.size() > 0) {
    Vector residual(model.b.size());
    model.residual(context.start.x, residual);
    start.x = joined(context.start.x, -sparse_part(model.misfit, residual));
  }
  const Model lifted(std::move(problem));
  Certificate certificate(lifted, {context.monitor.tolerance(), 0}, {});
  method({lifted, certificate, context.monitor, start});
  if (certificate.x().size() > 0) {
    context.certificate.offer_primal(certificate.x().head(model.size()), true);
  }
  context.certificate.offer_dual(certificate.y());
}

}  // namespace l1magic
