#include "linalg/cholesky.hpp"

#include "linalg/blas.hpp"

namespace l1magic {

bool Cholesky::factor(double noise) {
  const Index n = matrix.rows();
  const double largest = n == 0 ? 0 : matrix.diagonal().maxCoeff();
  double shift = 4 * noise;
  while (shift < 1) {
    for (Index j = 0; j < n; ++j) {
      lower_.col(j).tail(n - j) = matrix.col(j).tail(n - j);
      // An empty row has no bearing on the others; a large pivot leaves its unknown near zero.
      lower_(j, j) = matrix(j, j) > 0 ? matrix(j, j) * (1 + shift) : std::max(largest, 1.0);
    }
    if (blas::potrf(lower_)) return true;
    shift *= 30;
  }
  return false;
}

void Cholesky::solve(Out x) const {
  blas::solve_lower(lower_, x);
  blas::solve_upper(lower_, x);
}

}  // namespace l1magic
