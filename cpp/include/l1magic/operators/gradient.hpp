#pragma once

#include <memory>

#include "l1magic/operators/matrices.hpp"

namespace l1magic {

// Forward differences of a C-order image, zero past the edge.
// The input is laid out [channel][pixel] and the output [channel][axis][pixel].
class Gradient final : public Operator {
 public:
  explicit Gradient(Indices shape, Index channels = 1);

  void forward(In x, Out y) const override;
  void adjoint(In y, Out x) const override;
  const SparseView* sparse() const override;

  // Replaces f, whose channels each sum to zero, by a solution u of D'D u = f.
  void solve_poisson(Out values) const;

  const Indices& shape() const { return shape_; }
  Index axes() const { return length(shape_); }
  Index channels() const { return channels_; }
  Index pixels() const { return cols() / channels_; }
  Index stride(Index axis) const;
  double squared_norm() const { return 4 * real(axes()); }  // an upper bound

  // Calls visit(first, count) for each run of pixels that have a neighbour along `axis`.
  // The `stride(axis)` pixels after each run lie on the edge.
  template <class Visit>
  void for_each_run(Index axis, Visit visit) const {
    const Index step = stride(axis);
    const Index block = step * shape_[axis];
    for (Index first = 0; first < pixels(); first += block) visit(first, block - step);
  }

 private:
  Indices shape_;
  Index channels_;
  mutable std::unique_ptr<SparseOperator> entries_;
  mutable Vector inverse_eigenvalues_;
};

}  // namespace l1magic
