#include "saddle/krylov_form.hpp"

#include "operators/norms.hpp"

namespace l1magic {

KrylovForm::KrylovForm(const Model& model, const SaddleWeights& weights,
                       std::optional<KrylovOptions> fixed)
    : model_(model),
      weights_(weights),
      fixed_(fixed),
      column_norm_(mean_squared_column_norm(*model.k)),
      transform_norm_(model.is_separable() ? 1
                                           : mean_squared_column_norm(*model.penalty.transform)),
      x_(model.size()),
      y_(model.k->rows()),
      z_(model.transformed_size()) {}

// The diagonal of P, less the products of different components.
void KrylovForm::estimate_diagonal(Out diagonal) const {
  const Blocks& blocks = weights_.penalty;
  const auto entry = [&](Index row) {
    return blocks.entry(row % blocks.groups(), row / blocks.groups(), row / blocks.groups());
  };
  diagonal = weights_.diagonal;
  if (model_.is_separable()) {
    for (Index i = 0; i < diagonal.size(); ++i) diagonal[i] += entry(i);
  } else if (const SparseView* transform = model_.penalty.transform->sparse()) {
    for (Index i = 0; i < diagonal.size(); ++i) {
      for (SparseMatrix::InnerIterator term(*transform->matrix, i); term; ++term) {
        diagonal[i] += square(transform->scale * term.value()) * entry(term.row());
      }
    }
  } else {
    diagonal.array() += transform_norm_ * blocks.radial.mean();
  }
}

void KrylovForm::prepare() {
  const Index n = x_.size();
  const Index m = y_.size();
  estimate_diagonal(x_);
  if (weights_.misfit.radial.minCoeff() > 0) {
    side_ = Side::kPrimal;
    inverse_ = weights_.misfit;
    inverse_.invert();
    if (weights_.sign != 0) {
      inverse_rank_one_.resize(m);
      inverse_.apply(weights_.rank_one, inverse_rank_one_);
    }
    preconditioner_ = (x_.array() + column_norm_ * inverse_.radial.mean()).inverse();
  } else if (model_.is_separable() && x_.minCoeff() > 0) {
    side_ = Side::kDual;
    inverse_ = weights_.penalty;
    inverse_.map([&](Index g, double value) { return 1 / (value + weights_.diagonal[g]); });
    preconditioner_.resize(0);
  } else {
    side_ = Side::kBoth;
    const double stand_in = typical(x_);
    preconditioner_.resize(n + m);
    preconditioner_.head(n) = (x_.array() > 0).select(x_, stand_in).cwiseInverse();
    const double schur = column_norm_ * preconditioner_.head(n).sum() / real(m);
    for (Index i = 0; i < m; ++i) {
      preconditioner_[n + i] = 1 / (schur + weights_.misfit.radial[i % weights_.misfit.groups()]);
    }
  }
  const Index size = (side_ == Side::kDual ? 0 : n) + (side_ == Side::kPrimal ? 0 : m);
  if (size == rhs_.size()) return;
  krylov_.emplace(size);
  rhs_.resize(size);
  solution_.resize(size);
}

void KrylovForm::divide_by_compliance(Out y) const {
  inverse_.apply(y, y);
  if (weights_.sign == 0) return;
  const double pivot = weights_.sign + dot(weights_.rank_one, inverse_rank_one_);
  y -= dot(weights_.rank_one, y) / pivot * inverse_rank_one_;
}

void KrylovForm::apply(In in, Out out) {
  const Index n = x_.size();
  const Index m = y_.size();
  if (side_ == Side::kDual) {
    model_.k->adjoint(in, x_);
    inverse_.apply(x_, x_);
    model_.k->forward(x_, out);
    apply_compliance(weights_, in, y_);
    out += y_;
    return;
  }
  apply_curvature(model_, weights_, in.head(n), z_, out.head(n));
  model_.k->forward(in.head(n), y_);
  if (side_ == Side::kPrimal) {
    divide_by_compliance(y_);
    model_.k->adjoint(y_, x_);
  } else {
    apply_compliance(weights_, in.tail(m), out.tail(m));
    out.tail(m) = y_ - out.tail(m);
    model_.k->adjoint(in.tail(m), x_);
  }
  out.head(n) += x_;
}

KrylovSummary KrylovForm::solve(In r1, In r2, Accuracy accuracy, Out dx, Out dy) {
  double tolerance = 0;
  if (side_ == Side::kPrimal) {
    y_ = r2;
    divide_by_compliance(y_);
    model_.k->adjoint(y_, rhs_);
    rhs_ += r1;
    tolerance = accuracy.dual / norm(rhs_);
  } else if (side_ == Side::kDual) {
    inverse_.apply(r1, x_);
    model_.k->forward(x_, rhs_);
    rhs_ -= r2;
    tolerance = accuracy.primal / norm(rhs_);
  } else {
    rhs_ << r1, r2;
    tolerance = std::min(square(accuracy.dual) * preconditioner_.head(dx.size()).mean(),
                         square(accuracy.primal) * preconditioner_.tail(dy.size()).mean());
    tolerance = std::sqrt(tolerance / rhs_.cwiseAbs2().dot(preconditioner_));
  }
  const KrylovOptions options = fixed_.value_or(KrylovOptions{
      std::max(std::min(1e-2, tolerance / 2), 1e-14), std::min<Index>(8 * rhs_.size() + 50, 2000)});
  const LinearMap map = [this](In in, Out out) { apply(in, out); };
  const KrylovSummary summary =
      side_ == Side::kBoth
          ? krylov_->symmlq(map, rhs_, preconditioner_, options, solution_)
          : krylov_->conjugate_gradients(map, rhs_, preconditioner_, options, solution_);

  if (side_ != Side::kDual) dx = solution_.head(dx.size());
  if (side_ != Side::kPrimal) dy = solution_.tail(dy.size());
  if (side_ == Side::kPrimal) {
    model_.k->forward(dx, dy);
    dy -= r2;
    divide_by_compliance(dy);
  } else if (side_ == Side::kDual) {
    model_.k->adjoint(dy, dx);
    dx = r1 - dx;
    inverse_.apply(dx, dx);
  }
  return summary;
}

}  // namespace l1magic
