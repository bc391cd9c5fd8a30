#include "linalg/sparse_ldl.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCholesky>
#include <numeric>

#include "linalg/kernels.hpp"
#include "linalg/parallel.hpp"
#include "linalg/vectors.hpp"

namespace l1magic {

// The matrix arrives ordered and as an upper triangle, which Eigen factors without a copy.
struct SparseLdl::Engine
    : Eigen::SimplicialLDLT<SparseMatrix, Eigen::Upper, Eigen::NaturalOrdering<int>> {
  explicit Engine(const SparseMatrix& upper) { analyzePattern_preordered(upper, true); }
  const SparseMatrix& strict_lower() const { return m_matrix; }
  const Vector& pivots() const { return m_diag; }
};

namespace {

SparseMatrix upper_pattern(const std::vector<Place>& places, const std::vector<int>& order) {
  std::vector<Eigen::Triplet<double>> entries;
  entries.reserve(places.size());
  for (const Place& place : places) {
    const auto [row, col] = std::minmax(order[place.row], order[place.col]);
    entries.emplace_back(row, col, 1);
  }
  SparseMatrix upper(length(order), length(order));
  upper.setFromTriplets(entries.begin(), entries.end());
  return upper;
}

std::vector<int> minimum_degree_order(Index size, const std::vector<Place>& places) {
  std::vector<int> order(size);
  std::iota(order.begin(), order.end(), 0);
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int> unknowns;
  Eigen::AMDOrdering<int>()(upper_pattern(places, order), unknowns);
  for (int i = 0; i < size; ++i) order[unknowns.indices()[i]] = i;
  return order;
}

}  // namespace

SparseLdl::SparseLdl(Index size, const std::vector<Place>& places, std::vector<int> order)
    : places_(order.empty() ? minimum_degree_order(size, places) : std::move(order)), work_(size) {
  upper_ = upper_pattern(places, places_);

  slots_.reserve(places.size());
  const int* rows = upper_.innerIndexPtr();
  const int* starts = upper_.outerIndexPtr();
  for (const Place& place : places) {
    const auto [row, col] = std::minmax(places_[place.row], places_[place.col]);
    const int* found = std::lower_bound(rows + starts[col], rows + starts[col + 1], row);
    slots_.push_back(static_cast<int>(found - rows));
  }
  count_fill();
}

SparseLdl::~SparseLdl() = default;

// Row k of L is the union of the paths up the elimination tree from the entries of column k.
void SparseLdl::count_fill() {
  const Index n = upper_.cols();
  Indices parent(n, -1);
  Indices visited(n, -1);
  Vector counts = Vector::Zero(n);
  for (Index k = 0; k < n; ++k) {
    visited[k] = k;
    for (SparseMatrix::InnerIterator entry(upper_, k); entry; ++entry) {
      for (Index i = entry.row(); visited[i] != k; i = parent[i]) {
        if (parent[i] < 0) parent[i] = k;
        visited[i] = k;
        ++counts[i];
        ++entries_;
      }
    }
    if (entries_ > 5e8) {
      entries_ = flops_ = kInfinity;
      return;
    }
  }
  flops_ = counts.squaredNorm();
}

bool SparseLdl::factor(In values, double shift, Index positive) {
  if (!engine_) engine_ = std::make_unique<Engine>(upper_);
  upper_.coeffs().setZero();
  for (Index k = 0; k < values.size(); ++k) upper_.valuePtr()[slots_[k]] += values[k];
  for (Index j = 0; j < upper_.cols(); ++j) {
    upper_.valuePtr()[upper_.outerIndexPtr()[j + 1] - 1] *= 1 + shift;
  }
  engine_->factorize(upper_);
  return engine_->info() == Eigen::Success && engine_->pivots().allFinite() &&
         (engine_->pivots().array() > 0).count() == positive;
}

void SparseLdl::solve(Out x) {
  const SparseMatrix& lower = engine_->strict_lower();
  const Index n = x.size();
  for (Index i = 0; i < n; ++i) work_[places_[i]] = x[i];
  lower.triangularView<Eigen::UnitLower>().solveInPlace(work_);
  work_.array() /= engine_->pivots().array();
  lower.transpose().triangularView<Eigen::UnitUpper>().solveInPlace(work_);
  for (Index i = 0; i < n; ++i) x[i] = work_[places_[i]];
}

void SparseLdl::half_solve(Matrix& columns) const {
  const SparseMatrix& lower = engine_->strict_lower();
  parallel_for(columns.rows(), 128, [&](Index begin, Index end) {
    const Kernels& simd = kernels();
    for (Index j = 0; j < columns.cols(); ++j) {
      for (SparseMatrix::InnerIterator entry(lower, j); entry; ++entry) {
        simd.add_scaled(-entry.value(), &columns(begin, j), &columns(begin, entry.row()),
                        end - begin);
      }
      columns.col(j).segment(begin, end - begin) *= 1 / std::sqrt(engine_->pivots()[j]);
    }
  });
}

}  // namespace l1magic
