#pragma once

#include "linalg/cholesky.hpp"
#include "operators/gram.hpp"
#include "problem/model.hpp"

namespace l1magic {

// K' stiffness K + L' penalty L + diag(diagonal), as a dense matrix of x's size.
class NormalEquations {
 public:
  explicit NormalEquations(const Model& model);

  // Fills the matrix of `cholesky`, and leaves it to be factored.
  void assemble(const Blocks& stiffness, const Blocks& penalty, In diagonal, Precision precision);
  // K, written out.
  const Operator& k() const { return *k_; }

  Cholesky cholesky;

 private:
  OperatorPtr k_, transform_;
  WeightedGram misfit_gram_, penalty_gram_;
};

}  // namespace l1magic
