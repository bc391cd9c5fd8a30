// The images N that total variation does not see, and least squares with what a map K makes of
// them.
#pragma once

#include <optional>

#include "operators/least_squares.hpp"

namespace l1magic {

// K N, written out if N has few columns. They are orthonormal, and an image that is only rounding
// becomes zero.
OperatorPtr images_of(const OperatorPtr& k, const OperatorPtr& basis);

class ConstantImages {
 public:
  // Longer images are let go, at the price of two more products in each repair.
  static constexpr double kMostKeptBytes = 32e6;

  ConstantImages(OperatorPtr k, OperatorPtr basis, double most_kept_bytes = kMostKeptBytes);

  const Operator& basis() const { return *basis_; }
  // Whether K is known to take column c of N to zero.
  bool is_unseen(Index c) const { return squared_norms_.size() > 0 && squared_norms_[c] == 0; }
  // c = N'K'y
  void adjoint(In y, Out c) const;
  // The c of least |K N c - residual|, which it takes out of the residual.
  Vector fit(Out residual) const;
  // Adds to y the least change that raises N'K'y by `lack`, which it overwrites.
  void supply(Out lack, Out y);

 private:
  void add_forward(double factor, In c, Out y) const;

  OperatorPtr k_, basis_;
  Vector squared_norms_;  // of K N's columns, if they are few
  // Columns that are few but very long are not kept. Their Gram matrix is, and products with K
  // take their place.
  OperatorPtr images_;
  std::optional<Cholesky> gram_;
  std::optional<LeastSquares> adjoint_fit_;
};

}  // namespace l1magic
