#include "operators/compressed.hpp"

#include <atomic>
#include <utility>

#include "linalg/memory.hpp"

namespace l1magic {
namespace {

void make_sparse_room(Index rows, Index cols, Index stored, SparseMatrix& a) {
  a.resize(rows, cols);
  a.resizeNonZeros(stored);
  prefer_large_pages(a.valuePtr(), stored * sizeof(double));
  prefer_large_pages(a.innerIndexPtr(), stored * sizeof(int));
}

}  // namespace

void copy_into(const SparseMap& a, SparseMatrix& copy) {
  make_sparse_room(a.rows(), a.cols(), a.nonZeros(), copy);
  std::copy_n(a.outerIndexPtr(), a.cols() + 1, copy.outerIndexPtr());
  parallel_for(a.nonZeros(), kStreamGrain, [&](Index begin, Index end) {
    std::copy(a.valuePtr() + begin, a.valuePtr() + end, copy.valuePtr() + begin);
    std::copy(a.innerIndexPtr() + begin, a.innerIndexPtr() + end, copy.innerIndexPtr() + begin);
  });
}

// A counting sort, in which each chunk of columns has its own place in every row.
bool transpose_into(const SparseMap& a, SparseMatrix& transpose) {
  constexpr int kMostSortChunks = 8;
  constexpr Index kEntriesPerVisit = 8;  // of a row by a chunk, or of a column in a panel
  constexpr Index kPanelRows = 1024;     // whose places of writing all stay in cache
  const Index rows = a.rows();
  const Index stored = a.nonZeros();
  const int* starts = a.outerIndexPtr();
  const int* indices = a.innerIndexPtr();
  const double* values = a.valuePtr();
  const int chunks = std::min(
      kMostSortChunks, chunk_count(stored, std::max(4 * kStreamGrain, kEntriesPerVisit * rows)));

  std::vector<int> places(chunks * rows);
  std::atomic<bool> is_sorted{true};
  for_line_chunks(starts, a.cols(), chunks, [&](int chunk, Index begin, Index end) {
    int* counts = places.data() + chunk * rows;
    bool rises = true;
    for (Index j = begin; j < end; ++j) {
      int last = -1;
      for (Index k = starts[j], stop = starts[j + 1]; k < stop; ++k) {
        rises = rises && indices[k] > last;
        last = indices[k];
        ++counts[last];
      }
    }
    if (!rises) is_sorted = false;
  });

  make_sparse_room(a.cols(), rows, stored, transpose);
  int total = 0;
  for (Index i = 0; i < rows; ++i) {
    for (Index k = i; k < chunks * rows; k += rows)
      places[k] = std::exchange(total, total + places[k]);
    transpose.outerIndexPtr()[i + 1] = total;
  }

  const Index most_panels = is_sorted ? stored / kEntriesPerVisit / (a.cols() + 1) : 0;
  const Index panel = std::max(kPanelRows, rows / (most_panels + 1) + 1);
  std::vector<int> next(starts, starts + a.cols());
  int* columns = transpose.innerIndexPtr();
  double* moved = transpose.valuePtr();
  for_line_chunks(starts, a.cols(), chunks, [&](int chunk, Index begin, Index end) {
    int* vacant = places.data() + chunk * rows;
    for (Index bottom = panel; bottom - panel < rows; bottom += panel) {
      for (Index j = begin; j < end; ++j) {
        int k = next[j];
        for (const int stop = starts[j + 1]; k < stop && indices[k] < bottom; ++k) {
          const int place = vacant[indices[k]]++;
          columns[place] = static_cast<int>(j);
          moved[place] = values[k];
        }
        next[j] = k;
      }
    }
  });
  return is_sorted;
}

void multiply_transposed(const SparseMap& a, In in, Out out) {
  const int* starts = a.outerIndexPtr();
  const int* rows = a.innerIndexPtr();
  const double* values = a.valuePtr();
  for_line_ranges(starts, a.cols(), [&](Index begin, Index end) {
    for (Index j = begin; j < end; ++j) {
      double sum = 0;
      for (int k = starts[j]; k < starts[j + 1]; ++k) sum += values[k] * in[rows[k]];
      out[j] = sum;
    }
  });
}

}  // namespace l1magic
