#include "operators/gram.hpp"

#include "linalg/blas.hpp"
#include "linalg/column_kernels.hpp"
#include "linalg/deadline.hpp"
#include "linalg/parallel.hpp"
#include "linalg/thin_kernels.hpp"

namespace l1magic {
namespace {

// A panel is deep enough for syrk to run at full speed, and for a narrow matrix to fill 256 kB.
constexpr Index kPanelRows = 1024;
constexpr Index kPanelEntries = Index{1} << 15;
constexpr Index kThinBlockRows = 128;  // which stay in the first-level cache
constexpr int kMostParts = 8;          // of a sum that threads share

// Writes the rows of sqrt(weights) * a that belong to groups [first, first + count), in a's memory
// order.
template <class Panel>
void fill_panel(const DenseView& a, const Blocks& weights, Index first, Index count, Matrix& roots,
                Panel& panel) {
  using Scalar = typename Panel::Scalar;
  const auto stored = a.stored();
  const Grouping& groups = weights.groups;
  auto radial = roots.col(0).head(count);
  auto tangential = roots.col(1).head(count);
  radial = a.scale * weights.radial.segment(first, count).cwiseSqrt();
  const Index grain = 2 * kStreamGrain / panel.rows();
  if (groups.is_scalar()) {
    parallel_for(panel.cols(), grain, [&](Index begin, Index end) {
      for (Index j = begin; j < end; ++j) {
        if (a.row_major) {
          panel.col(j) = (radial[j] * stored.col(first + j)).template cast<Scalar>();
        } else {
          panel.col(j) =
              radial.cwiseProduct(stored.col(j).segment(first, count)).template cast<Scalar>();
        }
      }
    });
    return;
  }
  tangential = a.scale * weights.tangential.segment(first, count).cwiseSqrt();
  const Vector& direction = weights.direction;
  const auto fill = [&](Index g, Index j) {
    const auto source = [&](Index row) { return a.row_major ? stored(j, row) : stored(row, j); };
    double along = 0;
    for (const Index row : groups.members(first + g)) along += direction[row] * source(row);
    along *= radial[g] - tangential[g];
    Index place = groups.offset(first + g) - groups.offset(first);
    for (const Index row : groups.members(first + g)) {
      (a.row_major ? panel(j, place) : panel(place, j)) =
          static_cast<Scalar>(tangential[g] * source(row) + along * direction[row]);
      ++place;
    }
  };
  parallel_for(a.row_major ? count : a.cols, grain, [&](Index begin, Index end) {
    for (Index outer = begin; outer < end; ++outer) {
      for (Index inner = 0; inner < (a.row_major ? a.cols : count); ++inner) {
        a.row_major ? fill(outer, inner) : fill(inner, outer);
      }
    }
  });
}

// Calls add(chunk's sum, begin, end) on some chunks of `size`, and adds the sums to the lower
// triangle.
template <class Add>
void sum_by_chunks(Index size, int chunks, Matrix& parts, Matrix& out, const Add& add) {
  const Index order = out.rows();
  parts.setZero(order, order * (chunks - 1));
  for_each_chunk(size, chunks, [&](int chunk, Index begin, Index end) {
    add(chunk == 0 ? out.data() : parts.col((chunk - 1) * order).data(), begin, end);
  });
  for (Index first = 0; first < parts.cols(); first += order) {
    out.triangularView<Eigen::Lower>() += parts.middleCols(first, order);
  }
}

// A BLAS has little to gain on so few columns, and its threads would spin on afterwards.
bool has_few_columns(const DenseView& a) {
  return a.data != nullptr && a.cols <= blas::kThin && a.rows >= 4 * kThinBlockRows;
}

// The rows [first, end) of such a matrix, held by rows.
void add_short_rows(const DenseView& a, In weights, Index first, Index end, double* sum) {
  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, blas::kThin, blas::kThin> part(a.cols,
                                                                                          a.cols);
  for (; first < end; first += kThinBlockRows) {
    const ThinRows rows{a.data + first * a.cols, a.cols, std::min(kThinBlockRows, end - first),
                        a.cols};
    L1MAGIC_CHOSEN(kThinKernels)
        .gram(rows, weights.size() > 0 ? weights.data() + first : nullptr, part.data());
    Matrix::Map(sum, a.cols, a.cols).triangularView<Eigen::Lower>() += square(a.scale) * part;
  }
}

// Adds a' diag(weights) a for such a matrix, a block of rows at a time. No weights are all ones.
void add_thin(const DenseView& a, In weights, Matrix& parts, Matrix& out) {
  const int chunks = std::min(kMostParts, chunk_count(a.rows, kStreamGrain / 4 / a.cols));
  sum_by_chunks(a.rows, chunks, parts, out, [&](double* sum, Index first, Index end) {
    if (a.row_major && a.cols >= ThinRows::kShortest)
      return add_short_rows(a, weights, first, end, sum);
    const ColumnKernels& simd = column_kernels();
    // The rows, one column weighted, and its products.
    alignas(64) Eigen::Matrix<double, kThinBlockRows, blas::kThin + 2> block;
    double* products = &block(0, blas::kThin + 1);
    for (; first < end; first += kThinBlockRows) {
      const Index count = std::min(kThinBlockRows, end - first);
      auto rows = block.topLeftCorner(count, a.cols);
      auto weighted = block.col(blas::kThin).head(count);
      if (a.row_major) {
        rows = a.stored().middleCols(first, count).transpose();
      } else {
        rows = a.stored().middleRows(first, count);
      }
      for (Index j = 0; j < a.cols; ++j) {
        if (weights.size() > 0) weighted = rows.col(j).cwiseProduct(weights.segment(first, count));
        simd.dots(weights.size() > 0 ? weighted.data() : &rows(0, j), &rows(0, j), kThinBlockRows,
                  a.cols - j, count, products);
        for (Index i = j; i < a.cols; ++i) sum[j * a.cols + i] += square(a.scale) * products[i - j];
      }
    }
  });
}

// Adds the weighted squares of the rows [begin, end) to the lower triangle at `out`.
void add_sparse_rows(const SparseView& a, In weights, Index begin, Index end, double* out) {
  const int* starts = a.transpose->outerIndexPtr();
  const int* columns = a.transpose->innerIndexPtr();
  const double* values = a.transpose->valuePtr();
  const Index order = a.matrix->cols();
  for (Index row = begin; row < end; ++row) {
    const double weight = square(a.scale) * weights[row];
    const int last = starts[row + 1];
    int k = starts[row];
    // Two columns of the result share each load of an index and a value.
    for (; k + 1 < last; k += 2) {
      double* left = out + columns[k] * order;
      double* right = out + columns[k + 1] * order;
      const double left_factor = weight * values[k];
      const double right_factor = weight * values[k + 1];
      left[columns[k]] += left_factor * values[k];
      for (int l = k + 1; l < last; ++l) {
        const double value = values[l];
        left[columns[l]] += left_factor * value;
        right[columns[l]] += right_factor * value;
      }
    }
    if (k < last) out[columns[k] * (order + 1)] += weight * square(values[k]);
  }
}

// Threads keep a sum each, if those are small beside the work.
void add_sparse_scalar(const SparseView& a, In weights, Matrix& parts, Matrix& out) {
  constexpr Index kPairsForEachEntry = 16;  // of a part, which must be cleared and added
  const Index rows = a.matrix->rows();
  if (rows == 0) return;
  const double pairs_of_row = square(real(a.matrix->nonZeros()) / real(rows)) / 2 + 1;
  const auto batch = static_cast<Index>(std::min(2 * kSparseSlice / pairs_of_row + 1, real(rows)));
  const int chunks =
      std::min(kMostParts, chunk_count(static_cast<Index>(pairs_of_row * real(batch)),
                                       std::max(kStreamGrain, kPairsForEachEntry * out.size())));
  for (Index first = 0; first < rows; first += batch) {
    if (first > 0) check_deadline();
    sum_by_chunks(std::min(batch, rows - first), chunks, parts, out,
                  [&](double* sum, Index begin, Index end) {
                    add_sparse_rows(a, weights, first + begin, first + end, sum);
                  });
  }
}

}  // namespace

WeightedGram::WeightedGram(const Operator& a, Side side) {
  if (a.dense() != nullptr) {
    dense_ = side == Side::kColumns ? *a.dense() : a.dense()->transposed();
  } else {
    sparse_ = side == Side::kColumns ? *a.sparse() : a.sparse()->transposed();
  }
}

template <class Panel, class Update>
void WeightedGram::for_each_panel(const Blocks& weights, Panel& buffer, const Update& update) {
  using Block = Eigen::Map<Eigen::Matrix<typename Panel::Scalar, Eigen::Dynamic, Eigen::Dynamic>>;
  const Grouping& groups = weights.groups;
  const Index depth = std::max(kPanelRows, kPanelEntries / dense_.cols);
  const Index total = groups.is_scalar() ? dense_.rows : groups.count();
  const Index most = std::clamp<Index>(depth * groups.count() / groups.size(), 1, groups.count());
  const Index step = (total - 1) / ((total - 1) / most + 1) + 1;  // so that the panels are equal
  roots_.resize(most, 2);
  for (Index first = 0; first < total; first += step) {
    check_deadline();
    const Index count = std::min(step, total - first);
    const Index rows = groups.offset(first + count) - groups.offset(first);
    if (buffer.size() < rows * dense_.cols) buffer.resize(std::max(rows, most) * dense_.cols);
    Block panel(buffer.data(), dense_.row_major ? dense_.cols : rows,
                dense_.row_major ? rows : dense_.cols);
    fill_panel(dense_, weights, first, count, roots_, panel);
    update(panel, first == 0);
  }
}

void WeightedGram::add_sparse(const Blocks& weights, Matrix& out) {
  const SparseMatrix& rows = *sparse_.transpose;
  const Grouping& groups = weights.groups;
  if (groups.is_scalar()) return add_sparse_scalar(sparse_, weights.radial, parts_, out);
  for (Index row = 0; row < rows.cols(); ++row) {
    if (row % kPanelRows == kPanelRows - 1) check_deadline();
    const Index g = groups.group_of(row);
    for (const Index other : groups.members(g)) {
      const double weight = square(sparse_.scale) * weights.entry(g, row, other);
      for (SparseMatrix::InnerIterator right(rows, row); right; ++right) {
        const double factor = weight * right.value();
        for (SparseMatrix::InnerIterator left(rows, other); left; ++left) {
          if (left.row() >= right.row()) out(left.row(), right.row()) += factor * left.value();
        }
      }
    }
  }
}

void WeightedGram::add(const Blocks& weights, Matrix& out) {
  if (dense_.data == nullptr) return add_sparse(weights, out);
  if (weights.groups.is_scalar() && has_few_columns(dense_)) {
    return add_thin(dense_, weights.radial, parts_, out);
  }
  for_each_panel(weights, panel_, [&](const auto& panel, bool /*first*/) {
    blas::syrk(!dense_.row_major, 1, panel, 1, out);
  });
}

void WeightedGram::assign(const Blocks& weights, Precision precision, Matrix& out) {
  const Index n = out.rows();
  if (precision == Precision::kDouble || dense_.data == nullptr) {
    for (Index j = 0; j < n; ++j) out.col(j).tail(n - j).setZero();
    return add(weights, out);
  }
  single_sum_.resize(n, n);
  for_each_panel(weights, single_panel_, [&](const auto& panel, bool first) {
    blas::syrk_single(!dense_.row_major, panel, first ? 0.0F : 1.0F, single_sum_);
  });
  for (Index j = 0; j < n; ++j) {
    out.col(j).tail(n - j) = single_sum_.col(j).tail(n - j).cast<double>();
  }
}

void WeightedGram::assign_unweighted(Matrix& out) {
  if (has_few_columns(dense_)) {
    out.setZero();
    return add_thin(dense_, Vector(), parts_, out);
  }
  if (dense_.data != nullptr) {
    return blas::syrk(!dense_.row_major, square(dense_.scale), dense_.stored(), 0, out);
  }
  Blocks identity{Grouping(sparse_.matrix->rows())};
  identity.fill(1);
  assign(identity, Precision::kDouble, out);
}

}  // namespace l1magic
