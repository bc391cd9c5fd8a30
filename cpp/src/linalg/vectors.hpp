// The vector kernels, threaded, and a few helpers for vectors of groups.
#pragma once

#include <cmath>
#include <cstdint>

#include "l1magic/types.hpp"

namespace l1magic {

double dot(In x, In y);
inline double norm(In x) { return std::sqrt(dot(x, x)); }
inline double max_abs(In x) { return x.size() == 0 ? 0 : x.cwiseAbs().maxCoeff(); }
// out = a x + b y, where out may be x or y
void combine(double a, In x, double b, In y, Out out);

// Entries of mean zero and variance one that depend on the seed alone.
Vector random_vector(Index size, std::uint64_t seed);

Indices all_indices(Index size);
// The entries of the chosen groups in a planar vector of `groups` groups.
Indices group_entries(const Indices& chosen, Index groups, Index group_size);
// Cuts `candidates` to the `count` of highest score, highest first.
void keep_highest(Indices& candidates, In scores, Index count);

inline double group_dot(const double* a, const double* b, Index groups, Index size, Index group) {
  double sum = 0;
  for (Index i = group; i < groups * size; i += groups) sum += a[i] * b[i];
  return sum;
}

inline double group_norm(const double* values, Index groups, Index size, Index group) {
  return size == 1 ? std::abs(values[group])
                   : std::sqrt(group_dot(values, values, groups, size, group));
}

inline void scale_group(double* values, Index groups, Index size, Index group, double factor) {
  for (Index i = group; i < groups * size; i += groups) values[i] *= factor;
}

// Replaces the length l of each group g by length_of(g, l).
template <class LengthOf>
void resize_groups(Out values, Index size, const LengthOf& length_of) {
  const Index groups = values.size() / size;
  for (Index g = 0; g < groups; ++g) {
    const double before = group_norm(values.data(), groups, size, g);
    const double after = length_of(g, before);
    if (after == before) continue;
    if (size == 1) {
      values[g] = after == 0 ? 0 : std::copysign(after, values[g]);
    } else {
      scale_group(values.data(), groups, size, g, after / before);
    }
  }
}

}  // namespace l1magic
