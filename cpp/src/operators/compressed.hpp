// Passes over the arrays of a sparse matrix, on threads.
#pragma once

#include <algorithm>

#include "linalg/parallel.hpp"

namespace l1magic {

// Compressed columns that somebody else owns.
using SparseMap = Eigen::Map<const SparseMatrix>;

// The matrix must be compressed.
inline SparseMap map_of(const SparseMatrix& a) {
  return {a.rows(), a.cols(), a.nonZeros(), a.outerIndexPtr(), a.innerIndexPtr(), a.valuePtr()};
}

// Calls body(chunk, begin, end) on ranges of the lines that begin at `starts`, with about equal
// numbers of entries.
template <class Body>
void for_line_chunks(const int* starts, Index lines, int chunks, const Body& body) {
  for_each_chunk(starts[lines] + Index{1}, chunks, [&](int chunk, Index begin, Index end) {
    body(chunk, std::lower_bound(starts, starts + lines, begin) - starts,
         std::lower_bound(starts, starts + lines, end) - starts);
  });
}

template <class Body>
void for_line_ranges(const int* starts, Index lines, const Body& body) {
  for_line_chunks(starts, lines, chunk_count(starts[lines], kStreamGrain),
                  [&](int /*chunk*/, Index begin, Index end) { body(begin, end); });
}

void copy_into(const SparseMap& a, SparseMatrix& copy);
// The transpose's indices rise within each column. Returns whether those of `a` do.
bool transpose_into(const SparseMap& a, SparseMatrix& transpose);

// out = a' in: each entry is one column's dot product, so threads share nothing.
void multiply_transposed(const SparseMap& a, In in, Out out);

}  // namespace l1magic
