#include "solve/compressed.hpp"

#include <utility>

#include "linalg/blas.hpp"
#include "linalg/memory.hpp"
#include "linalg/vectors.hpp"
#include "operators/derived.hpp"

namespace l1magic {
namespace {

// Turns the columns into Q, and returns R. Gram-Schmidt twice is orthogonal to rounding, unless the
// second pass too removes much: the column is then dependent, and its own in Q is zero.
Matrix orthonormalise(Matrix& columns) {
  Matrix r = Matrix::Zero(columns.cols(), columns.cols());
  for (Index j = 0; j < columns.cols(); ++j) {
    auto column = columns.col(j);
    double size = norm(column);
    bool settled = j == 0;
    Vector overlaps(j);
    for (int pass = 0; pass < 2 && !settled; ++pass) {
      blas::gemv(true, 1, columns.leftCols(j), column, overlaps);
      blas::gemm(false, -1, columns.leftCols(j), overlaps, 1, column);
      r.col(j).head(j) += overlaps;
      const double before = std::exchange(size, norm(column));
      settled = size > 0.7 * before;
    }
    r(j, j) = settled ? size : 0;
    column *= r(j, j) > 0 ? 1 / size : 0;
  }
  return r;
}

}  // namespace

bool can_compress(const Model& model) {
  return model.is_thin() && model.misfit.is_euclidean() && model.a->dense() != nullptr &&
         model.size() <= 32 && fits_in_memory(8 * real(model.b.size() * (model.size() + 1)));
}

void run_compressed(const Context& context, const std::function<void(const Context&)>& method) {
  const Model& model = context.model;
  const Index n = model.size();
  Matrix q(model.b.size(), n + 1);
  gather_columns(*model.a, all_indices(n), q.leftCols(n));
  q.col(n) = model.b;
  const Matrix r = orthonormalise(q);

  Model small({std::make_shared<DenseOperator>(r.leftCols(n)), r.col(n), model.penalty,
               model.misfit, model.lower, model.upper, model.ridge});
  small.is_late = model.is_late;
  Certificate certificate(small, {context.monitor.tolerance(), 0}, {});
  method({small, certificate, context.monitor, {context.start.x, {}, {}}});
  if (certificate.x().size() == 0) return;
  Vector y(q.rows());
  blas::gemv(false, 1, q, certificate.y(), y);
  q.resize(0, 0);
  context.certificate.offer_primal(certificate.x(), true);
  context.certificate.offer_dual(y, certificate.p(), certificate.q());
}

}  // namespace l1magic
