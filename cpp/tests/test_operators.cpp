// Each operator against the matrix that defines it, and its adjoint against the transpose.
#include <array>
#include <bitset>

#include "linalg/vectors.hpp"
#include "operators/derived.hpp"
#include "operators/norms.hpp"

#include "support.hpp"

namespace l1magic::test {
namespace {

constexpr double kHalfTurn = 3.14159265358979323846;
constexpr std::array kStorages{Storage::kColumnMajor, Storage::kRowMajor, Storage::kSparse,
                               Storage::kMatrixFree};

void expect_matrix(const Operator& a, const Matrix& expected) {
  EXPECT_TRUE(near(forward_matrix(a), expected, 1e-13));
  EXPECT_TRUE(near(adjoint_matrix(a), expected.transpose(), 1e-13));
  if (const DenseView* view = a.dense()) {
    const Matrix entries = view->scale * view->stored();
    EXPECT_TRUE(near(view->row_major ? Matrix(entries.transpose()) : entries, expected, 1e-13));
  } else if (const SparseView* sparse = a.sparse()) {
    EXPECT_TRUE(near(sparse->scale * Matrix(*sparse->matrix), expected, 1e-13));
    EXPECT_TRUE(near(sparse->scale * Matrix(*sparse->transpose), expected.transpose(), 1e-13));
  }
}

TEST(Operators, MatricesAndThoseDerivedFromThem) {
  const Matrix entries = noise(5, 9, 1).cwiseMax(0);
  const Matrix other = noise(5, 4, 2);
  const Vector factors = noise(5, 3);
  const Indices rows{4, 0, 2};
  const Indices cols{1, 8, 3, 5};
  for (const Storage storage : kStorages) {
    SCOPED_TRACE(name_of(storage));
    const OperatorPtr a = stored(entries, storage);
    expect_matrix(*a, entries);
    expect_matrix(*scaled(a, -2, [] {}), -2 * entries);
    expect_matrix(*scaled_rows(a, factors), times(factors.asDiagonal(), entries));
    expect_matrix(*transposed_product(a, stored(other)), times(entries.transpose(), other));
    expect_matrix(*submatrix(a, rows, cols), entries(rows, cols));
    expect_matrix(*with_entries(a), entries);
    expect_matrix(*with_entries(stored(entries.transpose(), storage)), entries.transpose());
    if (const Vector* norms = a->squared_column_norms()) {
      EXPECT_TRUE(near(*norms, times(entries.cwiseAbs2().transpose(), Vector::Ones(5)), 1e-14));
      const Vector by_row = a->dense() != nullptr
                                ? sum_squares_of_columns(a->dense()->transposed())
                                : sum_squares_of_columns(a->sparse()->transposed());
      EXPECT_TRUE(near(by_row, times(entries.cwiseAbs2(), Vector::Ones(9)), 1e-14));
    }
  }
  expect_matrix(*identity_operator(4), Matrix::Identity(4, 4));
}

TEST(Operators, PartialDct) {
  for (const Index n : {1, 2, 7, 12, 16, 30}) {
    SCOPED_TRACE(n);
    Indices rows;
    for (Index k = n - 1; k >= 0; k -= 1 + k % 2) rows.push_back(k);
    if (rows.back() != 0) rows.push_back(0);
    Matrix expected(length(rows), n);
    for (Index i = 0; i < length(rows); ++i) {
      for (Index j = 0; j < n; ++j) {
        expected(i, j) = std::sqrt((rows[i] == 0 ? 1 : 2) / real(n)) *
                         std::cos(kHalfTurn * real(rows[i]) * (real(j) + 0.5) / real(n));
      }
    }
    expect_matrix(PartialDct(n, rows), expected);
  }
}

TEST(Operators, PartialHadamard) {
  const Indices rows{5, 0, 31, 12};
  Matrix expected(4, 32);
  for (Index i = 0; i < 4; ++i) {
    for (Index j = 0; j < 32; ++j) {
      expected(i, j) = (std::bitset<8>(rows[i] & j).count() % 2 == 0 ? 1 : -1) / std::sqrt(32.0);
    }
  }
  expect_matrix(PartialHadamard(32, rows), expected);
}

// The angle of the Fourier exponential at a place in the half spectrum and a pixel.
double fourier_angle(const Indices& shape, Index place, Index pixel) {
  double turns = 0;
  for (Index axis = length(shape) - 1; axis >= 0; --axis) {
    const Index kept = axis == length(shape) - 1 ? shape[axis] / 2 + 1 : shape[axis];
    turns += real(place % kept * (pixel % shape[axis])) / real(shape[axis]);
    place /= kept;
    pixel /= shape[axis];
  }
  return -2 * kHalfTurn * turns;
}

TEST(Operators, RealFourierAtEveryFrequency) {
  for (const Indices& shape : {Indices{8}, {9}, {14}, {4, 6}, {5, 3}, {3, 1}, {2, 3, 4}}) {
    const Index n = Gradient(shape).pixels();
    const Indices picks = all_indices(n / shape.back() * (shape.back() / 2 + 1));
    const Index count = length(picks);
    Indices order = all_indices(n);
    std::rotate(order.begin(), order.begin() + 1, order.end());
    Matrix expected = Matrix::Constant(1 + 2 * count, n, 1 / std::sqrt(real(n)));
    for (Index i = 0; i < count; ++i) {
      double gain = 1;  // for a frequency that is its own conjugate, whose sines all vanish
      for (Index j = 0; j < n; ++j) {
        if (std::abs(std::sin(fourier_angle(shape, picks[i], j))) > 1e-9) gain = std::sqrt(2.0);
      }
      for (Index j = 0; j < n; ++j) {
        const double angle = fourier_angle(shape, picks[i], j);
        expected(1 + i, j) *= gain * std::cos(angle);
        expected(1 + count + i, j) *= gain * std::sin(angle);
      }
    }
    Matrix scrambled(2 * count, n);
    for (Index j = 0; j < n; ++j) scrambled.col(order[j]) = expected.col(j).tail(2 * count);
    SCOPED_TRACE(testing::PrintToString(shape));
    expect_matrix(RealFourier(shape, picks, {}, true), expected);
    expect_matrix(RealFourier(shape, picks, order, false), scrambled);
  }
}

std::vector<Indices> image_shapes() { return {{1}, {7}, {4, 5}, {1, 6}, {6, 1}, {3, 2, 4}}; }

Matrix two_channels(const Matrix& block) {
  Matrix both = Matrix::Zero(2 * block.rows(), 2 * block.cols());
  both.topLeftCorner(block.rows(), block.cols()) = block;
  both.bottomRightCorner(block.rows(), block.cols()) = block;
  return both;
}

TEST(Operators, Gradient) {
  for (const Indices& shape : image_shapes()) {
    SCOPED_TRACE(testing::PrintToString(shape));
    expect_matrix(Gradient(shape), difference_matrix(shape));
    expect_matrix(Gradient(shape, 2), two_channels(difference_matrix(shape)));
  }
}

TEST(Operators, PoissonSolveInvertsTheLaplacian) {
  for (const Indices& shape : image_shapes()) {
    const Matrix differences = two_channels(difference_matrix(shape));
    const Matrix laplacian = times(differences.transpose(), differences);
    const Vector source = times(laplacian, noise(laplacian.cols(), 1));
    Vector potential = source;
    Gradient(shape, 2).solve_poisson(potential);
    EXPECT_TRUE(near(times(laplacian, potential), source, 1e-12)) << testing::PrintToString(shape);
  }
}

TEST(Operators, RefuseMalformedArguments) {
  EXPECT_THROW(PartialDct(8, {8}), std::invalid_argument);
  EXPECT_THROW(PartialDct(8, {-1}), std::invalid_argument);
  EXPECT_THROW(PartialHadamard(12, {0}), std::invalid_argument);
  EXPECT_THROW(RealFourier({8}, {5}, {}, true), std::invalid_argument);
  EXPECT_THROW(RealFourier({8}, {1}, {0, 1}, true), std::invalid_argument);
  EXPECT_THROW(Gradient({4, 0}), std::invalid_argument);
}

}  // namespace
}  // namespace l1magic::test
