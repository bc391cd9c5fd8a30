#include "saddle/normal_equations.hpp"

#include "linalg/blas.hpp"
#include "operators/derived.hpp"

namespace l1magic {
namespace {

OperatorPtr misfit_matrix(const Model& model) {
  OperatorPtr a = with_entries(model.a);
  if (model.misfit.kind != Misfit::Kind::kCorrelation) return a;
  Matrix gram(a->cols(), a->cols());
  WeightedGram(*a, WeightedGram::Side::kColumns).assign_unweighted(gram);
  blas::symmetrize(gram);
  return std::make_shared<DenseOperator>(std::move(gram));
}

}  // namespace

NormalEquations::NormalEquations(const Model& model)
    : cholesky(model.size()),
      k_(misfit_matrix(model)),
      transform_(model.is_separable() ? identity_operator(model.size())
                                      : with_entries(model.penalty.transform)),
      misfit_gram_(*k_, WeightedGram::Side::kColumns),
      penalty_gram_(*transform_, WeightedGram::Side::kColumns) {}

void NormalEquations::assemble(const Blocks& stiffness, const Blocks& penalty, In diagonal,
                               Precision precision) {
  misfit_gram_.assign(stiffness, precision, cholesky.matrix);
  penalty_gram_.add(penalty, cholesky.matrix);
  cholesky.matrix.diagonal() += diagonal;
}

}  // namespace l1magic
