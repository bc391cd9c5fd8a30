#pragma once

#include <functional>

#include "l1magic/types.hpp"

namespace l1magic {

using LinearMap = std::function<void(In, Out)>;

struct KrylovOptions {
  double tolerance = 1e-8;  // on |rhs - M x| / |rhs|
  Index max_iterations = 200;
};

struct KrylovSummary {
  double residual = 0;  // relative, of the point returned
  Index iterations = 0;
  bool converged = true;
};

// Solvers for symmetric systems, which start from zero and own their scratch.
// `inverse_diagonal` is a positive Jacobi preconditioner; leave it empty for none.
class Krylov {
 public:
  explicit Krylov(Index size);

  // For positive semidefinite M. Returns the iterate with the least residual.
  KrylovSummary conjugate_gradients(const LinearMap& map, In rhs, const Vector& inverse_diagonal,
                                    const KrylovOptions& options, Out x);

  // For indefinite M (Paige and Saunders 1975). Residuals are in the preconditioner's norm.
  KrylovSummary symmlq(const LinearMap& map, In rhs, const Vector& inverse_diagonal,
                       const KrylovOptions& options, Out x);

 private:
  Vector iterate_, direction_, image_, current_, previous_, preconditioned_;
};

}  // namespace l1magic
