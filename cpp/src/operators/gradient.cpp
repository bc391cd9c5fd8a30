#include "l1magic/operators/gradient.hpp"

#include <cmath>
#include <stdexcept>

#include "l1magic/linalg/backends.hpp"
#include "operators/shape.hpp"

namespace l1magic {

Gradient::Gradient(Indices shape, Index channels)
    : Operator(channels * length(shape) * checked_volume(shape), channels * checked_volume(shape)),
      shape_(std::move(shape)),
      channels_(channels) {
  if (channels < 1) throw std::invalid_argument("an image needs at least one channel");
}

Index Gradient::stride(Index axis) const {
  Index step = 1;
  for (Index later = axis + 1; later < axes(); ++later) step *= shape_[later];
  return step;
}

void Gradient::forward(In x, Out y) const {
  for (Index part = 0; part < channels_ * axes(); ++part) {
    const auto image = x.segment(part / axes() * pixels(), pixels());
    auto differences = y.segment(part * pixels(), pixels());
    const Index step = stride(part % axes());
    for_each_run(part % axes(), [&](Index first, Index count) {
      differences.segment(first, count) =
          image.segment(first + step, count) - image.segment(first, count);
      differences.segment(first + count, step).setZero();
    });
  }
}

void Gradient::adjoint(In y, Out x) const {
  x.setZero();
  for (Index part = 0; part < channels_ * axes(); ++part) {
    auto image = x.segment(part / axes() * pixels(), pixels());
    const auto differences = y.segment(part * pixels(), pixels());
    const Index step = stride(part % axes());
    for_each_run(part % axes(), [&](Index first, Index count) {
      image.segment(first, count) -= differences.segment(first, count);
      image.segment(first + step, count) += differences.segment(first, count);
    });
  }
}

const SparseView* Gradient::sparse() const {
  if (!entries_) {
    std::vector<Eigen::Triplet<double, Index>> entries;
    for (Index part = 0; part < channels_ * axes(); ++part) {
      const Index image = part / axes() * pixels();
      const Index step = stride(part % axes());
      for_each_run(part % axes(), [&](Index first, Index count) {
        for (Index i = first; i < first + count; ++i) {
          entries.emplace_back(part * pixels() + i, image + i, -1);
          entries.emplace_back(part * pixels() + i, image + i + step, 1);
        }
      });
    }
    SparseMatrix matrix(rows(), cols());
    matrix.setFromTriplets(entries.begin(), entries.end());
    entries_ = std::make_unique<SparseOperator>(matrix);
  }
  return entries_->sparse();
}

// The DCT-II diagonalises D'D, with eigenvalues 4 sin^2(pi k / 2n) summed over the axes.
void Gradient::solve_poisson(Out values) const {
  if (inverse_eigenvalues_.size() == 0) {
    Vector sums = Vector::Zero(pixels());
    for (Index axis = 0; axis < axes(); ++axis) {
      const Index n = shape_[axis];
      const Index step = stride(axis);
      const Vector angles = Vector::LinSpaced(n, 0, real(n - 1)) * (std::acos(0.0) / real(n));
      const Vector eigenvalues = 4 * angles.array().sin().square();
      for (Index k = 0; k < pixels() / step; ++k) {
        sums.segment(k * step, step).array() += eigenvalues[k % n];
      }
    }
    sums[0] = kInfinity;
    inverse_eigenvalues_ = sums.cwiseInverse();
  }
  for (Index channel = 0; channel < channels_; ++channel) {
    auto image = values.segment(channel * pixels(), pixels());
    fft().cosine(shape_, image.data(), false);
    image.array() *= inverse_eigenvalues_.array();
    fft().cosine(shape_, image.data(), true);
  }
}

}  // namespace l1magic
