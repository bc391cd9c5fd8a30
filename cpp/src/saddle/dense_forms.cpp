// The saddle system reduced to one dense positive definite matrix.
#include <optional>

#include "linalg/blas.hpp"
#include "linalg/cholesky.hpp"
#include "operators/derived.hpp"
#include "saddle/factorization.hpp"
#include "saddle/normal_equations.hpp"

namespace l1magic {
namespace {

// inverse(T), where a row that T holds exactly becomes far stiffer than anything else.
void invert_compliance(const SaddleWeights& weights, Blocks& inverse) {
  inverse = weights.misfit;
  if (inverse.radial.minCoeff() <= 0) {
    const CurvatureRange range(weights);
    const double others = range.stiffest_misfit < kInfinity ? range.stiffest_misfit : 0;
    const double stand_in = 1e-4 / std::max(range.greatest, others);
    inverse.map([&](Index /*group*/, double value) { return value > 0 ? value : stand_in; });
  }
  inverse.invert();
}

// Solves with P, and forms A inverse(P) A'.
class InverseCurvature {
 public:
  InverseCurvature(const Model& model, const Operator& a)
      : a_(a), gram_(a, WeightedGram::Side::kRows) {
    if (model.is_separable()) return;
    terms_.emplace(model);
    values_.resize(length(terms_->places()));
    factor_.emplace(model.size(), terms_->places());
    order_.resize(model.size());
    for (Index i = 0; i < model.size(); ++i) order_[factor_->place_of(i)] = i;
    columns_.resize(a.rows(), a.cols());
  }

  bool factor(const SaddleWeights& weights, Precision precision, Matrix& gram) {
    return terms_ ? factor_sparse(weights, gram) : factor_blocks(weights, precision, gram);
  }

  void solve(Out x) { terms_ ? factor_->solve(x) : inverse_.apply(x, x); }

 private:
  bool factor_blocks(const SaddleWeights& weights, Precision precision, Matrix& gram) {
    inverse_ = weights.penalty;
    inverse_.map([&](Index g, double value) { return value + weights.diagonal[g]; });
    if (inverse_.radial.minCoeff() <= 0) {
      const double stand_in = CurvatureRange(weights).negligible();
      inverse_.map([&](Index /*group*/, double value) { return value > 0 ? value : stand_in; });
    }
    inverse_.invert();
    gram_.assign(inverse_, precision, gram);
    return true;
  }

  bool factor_sparse(const SaddleWeights& weights, Matrix& gram) {
    terms_->evaluate(weights, values_);
    values_.head(a_.cols()).array() += CurvatureRange(weights).negligible();
    for (double shift = 4 * kEpsilon; !factor_->factor(values_, shift, a_.cols());) {
      shift *= 30;
      if (shift > 1) return false;
    }
    gather_columns(a_, order_, columns_);
    factor_->half_solve(columns_);
    blas::syrk(false, 1, columns_, 0, gram);
    return true;
  }

  const Operator& a_;
  WeightedGram gram_;
  Blocks inverse_;
  std::optional<SparseCurvature> terms_;
  std::optional<SparseLdl> factor_;
  Vector values_;
  Indices order_;
  Matrix columns_;
};

class RowForm final : public Factorization {
 public:
  explicit RowForm(const Model& model)
      : a_(with_entries(model.a)), curvature_(model, *a_), schur_(a_->rows()) {}

  bool factor(const SaddleWeights& weights, Precision precision) override {
    if (!curvature_.factor(weights, precision, schur_.matrix)) return false;
    const Index groups = weights.misfit.groups();
    for (Index row = 0; row < a_->rows(); ++row) {
      for (Index col = row % groups; col <= row; col += groups) {
        schur_.matrix(row, col) += weights.misfit.entry(row % groups, row / groups, col / groups);
      }
    }
    return schur_.factor(unit_roundoff(precision));
  }

  void solve(In r1, In r2, Out dx, Out dy) override {
    dx = r1;
    curvature_.solve(dx);
    a_->forward(dx, dy);
    dy -= r2;
    schur_.solve(dy);
    a_->adjoint(dy, dx);
    dx = r1 - dx;
    curvature_.solve(dx);
  }

 private:
  OperatorPtr a_;
  InverseCurvature curvature_;
  Cholesky schur_;
};

// For K = A'A. With A inverse(T) A' = R R' and S = A inverse(P) A', the unknown u = A dy solves
//     (I + R' S R) inverse(R) u = R' A inverse(P) r1 - inverse(R) A inverse(T) r2.
class CorrelationRowForm final : public Factorization {
 public:
  explicit CorrelationRowForm(const Model& model)
      : a_(with_entries(model.a)),
        curvature_(model, *a_),
        gram_(*a_, WeightedGram::Side::kRows),
        stiffness_(a_->rows()),
        schur_(a_->rows()),
        pull_(a_->rows()),
        image_(a_->rows()),
        reduced_(a_->rows()) {}

  bool factor(const SaddleWeights& weights, Precision /*precision*/) override {
    invert_compliance(weights, inverse_);
    gram_.assign(inverse_, Precision::kDouble, stiffness_.matrix);
    if (!stiffness_.factor()) return false;
    if (!curvature_.factor(weights, Precision::kDouble, schur_.matrix)) return false;
    blas::symmetrize(schur_.matrix);
    blas::congruence(stiffness_.lower(), schur_.matrix);
    schur_.matrix.diagonal().array() += 1;
    return schur_.factor();
  }

  void solve(In r1, In r2, Out dx, Out dy) override {
    const Matrix& root = stiffness_.lower();
    inverse_.apply(r2, dy);
    a_->forward(dy, pull_);
    blas::solve_lower(root, pull_);
    dx = r1;
    curvature_.solve(dx);
    a_->forward(dx, image_);
    reduced_.noalias() = root.triangularView<Eigen::Lower>().transpose() * image_;
    reduced_ -= pull_;
    schur_.solve(reduced_);

    image_.noalias() = root.triangularView<Eigen::Lower>() * reduced_;
    a_->adjoint(image_, dx);
    dx = r1 - dx;
    curvature_.solve(dx);
    // A dx, taken from the reduced system so that inverse(T) does not magnify dx's rounding.
    image_ = reduced_ + pull_;
    blas::solve_upper(root, image_);
    a_->adjoint(image_, dy);
    dy -= r2;
    inverse_.apply(dy, dy);
  }

 private:
  OperatorPtr a_;
  InverseCurvature curvature_;
  WeightedGram gram_;
  Blocks inverse_;
  Cholesky stiffness_, schur_;
  Vector pull_, image_, reduced_;
};

class ColumnForm final : public Factorization {
 public:
  explicit ColumnForm(const Model& model) : normal_(model) {}

  bool factor(const SaddleWeights& weights, Precision precision) override {
    invert_compliance(weights, inverse_);
    normal_.assemble(inverse_, weights.penalty, weights.diagonal, precision);
    return normal_.cholesky.factor(unit_roundoff(precision));
  }

  void solve(In r1, In r2, Out dx, Out dy) override {
    inverse_.apply(r2, dy);
    normal_.k().adjoint(dy, dx);
    dx += r1;
    normal_.cholesky.solve(dx);
    normal_.k().forward(dx, dy);
    dy -= r2;
    inverse_.apply(dy, dy);
  }

 private:
  Blocks inverse_;
  NormalEquations normal_;
};

}  // namespace

std::unique_ptr<Factorization> make_row_form(const Model& model) {
  if (model.misfit.kind == Misfit::Kind::kCorrelation) {
    return std::make_unique<CorrelationRowForm>(model);
  }
  return std::make_unique<RowForm>(model);
}

std::unique_ptr<Factorization> make_column_form(const Model& model) {
  return std::make_unique<ColumnForm>(model);
}

}  // namespace l1magic
