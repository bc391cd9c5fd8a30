#pragma once

#include "l1magic/types.hpp"

namespace l1magic {

// The Cholesky factor of a positive semidefinite matrix whose diagonal is raised, in proportion
// to itself, by as little as makes it definite. Callers refine against the true matrix.
class Cholesky {
 public:
  explicit Cholesky(Index size) : matrix(size, size), lower_(size, size) {}

  // `noise` is the relative rounding error in `matrix`. False only if that is not finite.
  bool factor(double noise = kEpsilon);
  void solve(Out x) const;
  const Matrix& lower() const { return lower_; }

  Matrix matrix;  // the caller fills the lower triangle

 private:
  Matrix lower_;
};

}  // namespace l1magic
