#include "l1magic/operators/matrices.hpp"

#include <stdexcept>

#include "linalg/blas.hpp"
#include "linalg/kernels.hpp"
#include "linalg/parallel.hpp"
#include "operators/norms.hpp"

namespace l1magic {
namespace {

// out = matrix' in: each entry is one column's dot product, so threads share nothing.
void multiply_transposed(const SparseMatrix& matrix, In in, Out out) {
  const int chunks = chunk_count(matrix.nonZeros(), kStreamGrain);
  for_each_chunk(matrix.cols(), chunks, [&](int /*chunk*/, Index begin, Index end) {
    const int* starts = matrix.outerIndexPtr();
    const int* rows = matrix.innerIndexPtr();
    const double* values = matrix.valuePtr();
    for (Index j = begin; j < end; ++j) {
      double sum = 0;
      for (int k = starts[j]; k < starts[j + 1]; ++k) sum += values[k] * in[rows[k]];
      out[j] = sum;
    }
  });
}

}  // namespace

DenseOperator::DenseOperator(const DenseView& view) : Operator(view.rows, view.cols), view_(view) {}

DenseOperator::DenseOperator(Matrix matrix, bool transposed)
    : Operator(transposed ? matrix.cols() : matrix.rows(),
               transposed ? matrix.rows() : matrix.cols()),
      owned_(std::move(matrix)),
      view_{owned_.data(), rows(), cols(), transposed, 1} {}

void DenseOperator::forward(In x, Out y) const {
  blas::gemv(view_.row_major, view_.scale, view_.stored(), x, y);
}

void DenseOperator::adjoint(In y, Out x) const {
  blas::gemv(!view_.row_major, view_.scale, view_.stored(), y, x);
}

const Vector* DenseOperator::squared_column_norms() const {
  std::call_once(measured_, [this] { norms_ = sum_squares_of_columns(view_); });
  return &norms_;
}

ComplexDenseOperator::ComplexDenseOperator(const DenseView& view)
    : Operator(view.rows, view.cols), whole_(view) {
  if (!view.row_major || view.rows % 2 != 0 || view.cols % 2 != 0 || view.scale != 1) {
    throw std::invalid_argument("a complex matrix needs an unscaled row-major real form");
  }
}

void ComplexDenseOperator::forward(In x, Out y) const {
  const Index m = rows() / 2;
  const Index n = cols() / 2;
  parallel_for(m, kStreamGrain / n, [&](Index begin, Index end) {
    const Kernels& simd = kernels();
    for (Index i = begin; i < end; ++i) {
      simd.complex_dot(dense()->data + i * cols(), x.data(), n, &y[i], &y[m + i]);
    }
  });
}

void ComplexDenseOperator::adjoint(In y, Out x) const {
  const Index m = rows() / 2;
  const Index n = cols() / 2;
  x.setZero();
  parallel_for(n, std::max<Index>(kStreamGrain / m, 768), [&](Index begin, Index end) {
    const Kernels& simd = kernels();
    for (Index i = 0; i < m; ++i) {
      simd.complex_add_scaled(y[i], y[m + i], dense()->data + i * cols() + begin, &x[begin],
                              end - begin, n);
    }
  });
}

SparseOperator::SparseOperator(const SparseMatrix& matrix)
    : Operator(matrix.rows(), matrix.cols()), transpose_(matrix.transpose()) {
  matrix_ = transpose_.transpose();  // which also sorts and compresses it
  view_ = {&matrix_, &transpose_, 1};
  norms_ = sum_squares_of_columns(view_);
}

void SparseOperator::forward(In x, Out y) const { multiply_transposed(transpose_, x, y); }
void SparseOperator::adjoint(In y, Out x) const { multiply_transposed(matrix_, y, x); }

OperatorPtr identity_operator(Index size) {
  SparseMatrix matrix(size, size);
  matrix.setIdentity();
  return std::make_shared<SparseOperator>(matrix);
}

}  // namespace l1magic
