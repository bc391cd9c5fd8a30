#include "problem/constant_images.hpp"

#include "operators/add_product.hpp"
#include "operators/derived.hpp"
#include "operators/gram.hpp"

namespace l1magic {
namespace {

// The channels of a complex colour image, and a few more.
constexpr Index kFewImages = 16;

}  // namespace

OperatorPtr images_of(const OperatorPtr& k, const OperatorPtr& basis) {
  if (basis->cols() > kFewImages) return product(k, basis);
  // By products, since asking for k's entries may build them.
  Matrix entries(k->rows(), basis->cols());
  Temporary column(basis->rows());
  for (Index j = 0; j < basis->cols(); ++j) {
    basis->forward(Vector::Unit(basis->cols(), j), column);
    k->forward(column, entries.col(j));
  }
  // Scaling has brought k's columns to a norm near one, and each image adds up all their rounding.
  const double rounding = (128 * kEpsilon + 8 * k->rounding()) * std::sqrt(real(k->cols()));
  for (auto image : entries.colwise()) {
    if (norm(image) < rounding) image.setZero();
  }
  return std::make_shared<DenseOperator>(std::move(entries));
}

ConstantImages::ConstantImages(OperatorPtr k, OperatorPtr basis, double most_kept_bytes)
    : k_(std::move(k)), basis_(std::move(basis)), images_(images_of(k_, basis_)) {
  if (images_->dense() == nullptr) return;
  squared_norms_ = *images_->squared_column_norms();
  if (8 * real(images_->rows()) * real(images_->cols()) <= most_kept_bytes) return;
  Cholesky gram(images_->cols());
  WeightedGram(*images_, WeightedGram::Side::kColumns).assign_unweighted(gram.matrix);
  if (!(squared_norms_.minCoeff() > 0) || !gram.factor()) return;
  gram_ = std::move(gram);
  images_.reset();
}

void ConstantImages::adjoint(In y, Out c) const {
  if (images_) return images_->adjoint(y, c);
  Temporary x(k_->cols());
  k_->adjoint(y, x);
  basis_->adjoint(x, c);
}

void ConstantImages::add_forward(double factor, In c, Out y) const {
  Temporary x(k_->cols());
  basis_->forward(c, x);
  add_product(*k_, factor, x.data(), y.data());
}

Vector ConstantImages::fit(Out residual) const {
  Vector c = Vector::Zero(basis_->cols());
  if (!gram_) {
    LeastSquares(images_).improve(c, residual, {});
    return c;
  }
  adjoint(residual, c);
  gram_->solve(c);
  add_forward(-1, c, residual);
  return c;
}

void ConstantImages::supply(Out lack, Out y) {
  if (gram_) {
    gram_->solve(lack);
    return add_forward(1, lack, y);
  }
  if (!adjoint_fit_) adjoint_fit_.emplace(adjoint_of(images_));
  adjoint_fit_->improve(y, lack, {});
}

}  // namespace l1magic
