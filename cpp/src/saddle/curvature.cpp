#include "operators/derived.hpp"
#include "saddle/factorization.hpp"

namespace l1magic {

CurvatureRange::CurvatureRange(const SaddleWeights& weights) {
  for (const Vector* values :
       {&weights.penalty.radial, &weights.penalty.tangential, &weights.diagonal}) {
    for (const double value : *values) {
      if (value <= 0) continue;
      least = std::min(least, value);
      greatest = std::max(greatest, value);
    }
  }
  double softest = kInfinity;
  for (const double value : weights.misfit.radial) {
    if (value > 0) softest = std::min(softest, value);
  }
  if (softest < kInfinity) stiffest_misfit = 1 / softest;
  if (greatest == 0) least = greatest = softest < kInfinity ? stiffest_misfit : 1;
}

double SparseCurvature::count_terms(const Model& model) {
  const auto size = real(model.penalty.group_size);
  if (model.is_separable()) return real(model.size()) * (1 + size);
  if (const Gradient* gradient = model.gradient()) return real(gradient->rows()) * 3 * size;
  const SparseMatrix& rows = *model.penalty.transform->sparse()->transpose;
  double terms = real(model.size());
  for (Index row = 0; row < rows.cols(); ++row) {
    terms += size * square(real(rows.col(row).nonZeros()));
  }
  return terms;
}

SparseCurvature::SparseCurvature(const Model& model) {
  const OperatorPtr transform =
      model.is_separable() ? identity_operator(model.size()) : model.penalty.transform;
  const SparseView& view = *transform->sparse();
  const Index size = model.penalty.group_size;
  const Index groups = transform->rows() / size;
  for (int i = 0; i < model.size(); ++i) places_.push_back({i, i});
  coefficients_.resize(places_.size());
  for (Index entry = 0; entry < groups * size * size; ++entry) {
    starts_.push_back(length(places_));
    const Index g = entry / (size * size);
    using Entry = SparseMatrix::InnerIterator;
    for (Entry left(*view.transpose, entry / size % size * groups + g); left; ++left) {
      for (Entry right(*view.transpose, entry % size * groups + g); right; ++right) {
        if (left.index() < right.index()) continue;
        places_.push_back({left.index(), right.index()});
        coefficients_.push_back(square(view.scale) * left.value() * right.value());
      }
    }
  }
  starts_.push_back(length(places_));
}

void SparseCurvature::evaluate(const SaddleWeights& weights, Out values) const {
  values.head(weights.diagonal.size()) = weights.diagonal;
  const Blocks& blocks = weights.penalty;
  Index entry = 0;
  for (Index g = 0; g < blocks.groups(); ++g) {
    for (Index row = 0; row < blocks.size; ++row) {
      for (Index col = 0; col < blocks.size; ++col, ++entry) {
        const double value = blocks.entry(g, row, col);
        for (Index k = starts_[entry]; k < starts_[entry + 1]; ++k) {
          values[k] = value * coefficients_[k];
        }
      }
    }
  }
}

}  // namespace l1magic
