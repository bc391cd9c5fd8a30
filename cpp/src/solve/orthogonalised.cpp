#include "solve/orthogonalised.hpp"

#include "linalg/blas.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/memory.hpp"
#include "linalg/vectors.hpp"
#include "newton/methods.hpp"
#include "operators/derived.hpp"

namespace l1magic {

bool can_orthogonalise(const Model& model) {
  const double bytes = 8 * real(model.a->rows()) * real(model.size());
  return !model.has_penalty() && !model.has_bounds() && model.ridge == 0 &&
         !model.misfit.is_constraint() && model.a->rows() >= model.size() &&
         (model.a->dense() != nullptr || bytes < 1e8) && fits_in_memory(2 * bytes);
}

// Three passes of shifted Cholesky QR reach an orthonormal basis from any numerical full rank.
void run_orthogonalised(const Context& context) {
  const Model& model = context.model;
  Matrix basis(model.a->rows(), model.size());
  gather_columns(*model.a, all_indices(model.size()), basis);
  std::vector<Cholesky> factors(3, Cholesky(model.size()));
  for (Cholesky& factor : factors) {
    blas::syrk(true, 1, basis, 0, factor.matrix);
    if (!factor.factor()) return;
    blas::divide_by_transpose(factor.lower(), basis);
  }
  const Model orthonormal(
      {std::make_shared<DenseOperator>(std::move(basis)), model.b, {}, model.misfit});
  const Options options = context.monitor.inner_options(0.1 * context.monitor.tolerance());
  Certificate certificate(orthonormal, {options.tolerance, 0}, {});
  Monitor monitor(options);
  run_interior({orthonormal, certificate, monitor, {}});
  Vector x = certificate.x();
  if (x.size() == 0) return;
  for (auto factor = factors.rbegin(); factor != factors.rend(); ++factor) {
    blas::solve_upper(factor->lower(), x);
  }
  context.certificate.offer_primal(x, true);
  context.certificate.offer_dual(certificate.y());
}

}  // namespace l1magic
