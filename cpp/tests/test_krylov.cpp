#include "l1magic/linalg/krylov.hpp"
#include "support.hpp"

namespace l1magic::test {
namespace {

constexpr Index kOrder = 24;

Matrix with_eigenvalues(const Vector& eigenvalues) {
  const Matrix basis = times(reflection(kOrder, 1), reflection(kOrder, 2));
  return times(basis, times(eigenvalues.asDiagonal(), basis.transpose()));
}

Matrix definite_matrix() { return with_eigenvalues(uniform(kOrder, 1, 10, 3)); }

Matrix indefinite_matrix() {
  Vector eigenvalues = uniform(kOrder, 1, 10, 3);
  eigenvalues.head(9) *= -1;
  return with_eigenvalues(eigenvalues);
}

struct KrylovRun : KrylovSummary {
  Vector x;
};

using KrylovMethod = decltype(&Krylov::symmlq);

KrylovRun run_krylov(KrylovMethod method, const Matrix& a, const Vector& rhs,
                     const KrylovOptions& options, const Vector& inverse_diagonal = {}) {
  Krylov krylov(rhs.size());
  const LinearMap map = [&](In in, Out out) { out = times(a, in); };
  Vector x = noise(rhs.size(), 9);
  // The first solve dirties the scratch space.
  (krylov.*method)(map, noise(rhs.size(), 8), inverse_diagonal, {1e-3, 3}, x);
  const KrylovSummary summary = (krylov.*method)(map, rhs, inverse_diagonal, options, x);
  return {summary, x};
}

class KrylovSolver : public testing::TestWithParam<std::string> {
 protected:
  static KrylovMethod method() {
    return GetParam() == "Cg" ? &Krylov::conjugate_gradients : &Krylov::symmlq;
  }
  const Matrix a_ = GetParam() == "SymmlqIndefinite" ? indefinite_matrix() : definite_matrix();
  const Vector rhs_ = noise(kOrder, 4);
};

INSTANTIATE_TEST_SUITE_P(By, KrylovSolver, testing::Values("Cg", "Symmlq", "SymmlqIndefinite"),
                         [](const auto& test) { return test.param; });

TEST_P(KrylovSolver, AgreesWithADenseSolve) {
  const KrylovRun run = run_krylov(method(), a_, rhs_, {1e-12, 100});
  EXPECT_TRUE(run.converged);
  EXPECT_TRUE(near(run.x, dense_solve(a_, rhs_), 1e-10));
}

TEST_P(KrylovSolver, PreconditionerUndoesBadScaling) {
  const Vector scales = uniform(kOrder, -3, 3, 5).array().exp();
  const Matrix a = times(scales.asDiagonal(), times(a_, scales.asDiagonal()));
  const KrylovRun plain = run_krylov(method(), a, rhs_, {1e-11, 500});
  const KrylovRun run =
      run_krylov(method(), a, rhs_, {1e-11, 500}, scales.cwiseAbs2().cwiseInverse());
  EXPECT_TRUE(run.converged);
  EXPECT_TRUE(near(run.x, dense_solve(a, rhs_), 1e-9));
  EXPECT_LT(2 * run.iterations, plain.iterations);
}

TEST_P(KrylovSolver, ReportsTheTrueResidualWhenCutShort) {
  double previous = 1;
  for (Index limit = 1; limit < 10; ++limit) {
    const KrylovRun run = run_krylov(method(), a_, rhs_, {1e-12, limit});
    EXPECT_FALSE(run.converged);
    EXPECT_EQ(run.iterations, limit);
    EXPECT_NEAR(run.residual, (rhs_ - times(a_, run.x)).norm() / rhs_.norm(), 1e-12);
    EXPECT_LE(run.residual, previous);
    previous = run.residual;
  }
}

TEST_P(KrylovSolver, TakesOneStepForEachDistinctEigenvalue) {
  Vector eigenvalues(kOrder);
  for (Index i = 0; i < kOrder; ++i) eigenvalues[i] = real(1 + i % 3);
  const KrylovRun run = run_krylov(method(), with_eigenvalues(eigenvalues), rhs_, {1e-10, 100});
  EXPECT_TRUE(run.converged);
  EXPECT_EQ(run.iterations, 3);
}

TEST_P(KrylovSolver, ZeroRightHandSideGivesZero) {
  const KrylovRun run = run_krylov(method(), a_, Vector::Zero(kOrder), {});
  EXPECT_TRUE(run.converged);
  EXPECT_TRUE(run.x.isZero(0));
}

TEST_P(KrylovSolver, ZeroMatrixFailsWithAFinitePoint) {
  const KrylovRun run = run_krylov(method(), Matrix::Zero(kOrder, kOrder), rhs_, {});
  EXPECT_FALSE(run.converged);
  EXPECT_TRUE(run.x.allFinite());
}

TEST(Symmlq, PassesAZeroPivotThatStopsCg) {
  const Matrix exchange = Matrix::Ones(2, 2) - Matrix::Identity(2, 2);
  const Vector rhs = Vector::Unit(2, 0);
  EXPECT_FALSE(run_krylov(&Krylov::conjugate_gradients, exchange, rhs, {}).converged);
  EXPECT_TRUE(near(run_krylov(&Krylov::symmlq, exchange, rhs, {}).x, Vector::Unit(2, 1), 1e-15));
}

}  // namespace
}  // namespace l1magic::test
