// Built once for each instruction set, with L1MAGIC_ISA naming it.
#include "linalg/band_kernels.hpp"

#include "linalg/register.hpp"

namespace l1magic::L1MAGIC_ISA {
namespace {

// A pivot that keeps less than this share of its diagonal entry is rounding.
constexpr double kLostPivot = 1e-15;
// Fill may decay without end, and products of smaller entries than this would be subnormal.
constexpr double kNegligibleFill = 1e-100;

double flushed(double value) { return (value < 0 ? -value : value) < kNegligibleFill ? 0 : value; }

// Column j takes a multiple of each earlier one that reaches it. Two sums hide the latency.
void eliminate(const BandColumns& factor, Size begin, Size end, double* work) {
  const Size stride = factor.stride;
  const Size back = stride - 1;  // from an entry to that of the same row in the column before
  Size first = begin < factor.width ? 0 : begin - factor.width;
  for (Size j = begin; j < end; ++j) {
    double* column = factor.values + j * stride;
    while (first + factor.lengths[first] <= j) ++first;
    Size reach = j - first;
    for (Size k = 1; k <= reach; ++k) work[k] = column[-k * back] * column[back - k * stride];
    const double diagonal = column[0];
    for (Size top = 0; top < factor.lengths[j]; top += kBandLanes) {
      while (reach > 0 && factor.lengths[j - reach] <= reach + top) --reach;
      double odd[kBandLanes] = {};
      double even[kBandLanes] = {};
      const double* earlier = column + top - back;
      Size k = 1;
      for (; k < reach; k += 2, earlier -= 2 * back) {
        L1MAGIC_SIMD()
        for (Size i = 0; i < kBandLanes; ++i) {
          odd[i] += work[k] * earlier[i];
          even[i] += work[k + 1] * earlier[i - back];
        }
      }
      if (k == reach) {
        L1MAGIC_SIMD()
        for (Size i = 0; i < kBandLanes; ++i) odd[i] += work[k] * earlier[i];
      }
      L1MAGIC_SIMD()
      for (Size i = 0; i < kBandLanes; ++i) column[top + i] -= odd[i] + even[i];
    }
    // A column that depends on the earlier ones keeps its own diagonal, and so its unknown small.
    const double pivot = column[0] > kLostPivot * diagonal ? column[0] : diagonal;
    const double per_pivot = 1 / pivot;
    for (Size top = 0; top < factor.lengths[j]; top += kBandLanes) {
      L1MAGIC_SIMD()
      for (Size i = 0; i < kBandLanes; ++i) column[top + i] = flushed(column[top + i] * per_pivot);
    }
    column[0] = per_pivot;
    column[back] = pivot;
  }
}

// Givens rotations without square roots. They carry the reciprocals of the pivots and of the row's
// weight, so that no division waits for another. A width of zero stands for the factor's own.
template <Size kWidth>
void rotate_in_at(const BandColumns& factor, const BandRows& rows, Size begin, Size end,
                  double* work) {
  const Size width = kWidth > 0 ? kWidth : factor.width;
  double registers[kWidth + 1];
  double* __restrict row = kWidth > 0 ? registers : work;
  for (Size r = begin; r < end; ++r) {
    double per_weight = 1 / (rows.weights[r] + kNegligibleFill);
    double* __restrict column = factor.values + rows.firsts[r] * width;
    for (Size i = 0; i < width; ++i) row[i] = rows.values[r * width + i];
    const auto rotate = [&](Size k) {
      const double entry = row[k];
      const double ratio = entry * column[0];
      const double kept = per_weight;
      per_weight += ratio * entry;
      const double weight = 1 / per_weight;
      column[0] = column[0] * kept * weight;
      for (Size i = 1; i < width - k; ++i) {
        const double before = row[k + i];
        row[k + i] = before - entry * column[i];
        column[i] = flushed(kept * column[i] + ratio * before) * weight;
      }
      column += width;
    };
    if constexpr (kWidth > 0) {
      L1MAGIC_UNROLL
      for (Size k = 0; k < kWidth; ++k) rotate(k);
    } else {
      for (Size k = 0; k < width; ++k) rotate(k);
    }
  }
}

// A narrow band's unknowns stay in registers from one column to the next.
template <Size kWidth>
void solve_narrow(const BandColumns& factor, Size size, double* x) {
  double window[kWidth];
  for (Size i = 0; i < kWidth; ++i) window[i] = x[i];
  for (Size j = 0; j < size; ++j) {
    const double* column = factor.values + j * factor.stride;
    const double known = window[0];
    for (Size i = 1; i < kWidth; ++i) window[i - 1] = window[i] - known * column[i];
    window[kWidth - 1] = x[j + kWidth];
    x[j] = known * column[0];
  }
  for (Size i = 0; i < kWidth; ++i) window[i] = 0;
  for (Size j = size - 1; j >= 0; --j) {
    const double* column = factor.values + j * factor.stride;
    double value = x[j];
    for (Size i = kWidth - 1; i > 0; --i) {
      window[i] = window[i - 1];
      value -= column[i] * window[i];
    }
    x[j] = window[0] = value;
  }
}

void solve_wide(const BandColumns& factor, Size size, double* __restrict x) {
  for (Size j = 0; j < size; ++j) {
    const double* column = factor.values + j * factor.stride;
    const Size count = factor.lengths[j];
    const double known = x[j];
    L1MAGIC_SIMD()
    for (Size i = 1; i < count; ++i) x[j + i] -= known * column[i];
    x[j] = known * column[0];
  }
  for (Size j = size - 1; j >= 0; --j) {
    const double* column = factor.values + j * factor.stride;
    const Size count = factor.lengths[j];
    double sum = 0;
    L1MAGIC_SIMD(reduction(+ : sum))
    for (Size i = 1; i < count; ++i) sum += column[i] * x[j + i];
    x[j] -= sum;
  }
}

// Differences up to the fourth order have loops of their own.
void rotate_in(const BandColumns& factor, const BandRows& rows, Size begin, Size end,
               double* work) {
  if (factor.width == 2) return rotate_in_at<2>(factor, rows, begin, end, work);
  if (factor.width == 3) return rotate_in_at<3>(factor, rows, begin, end, work);
  if (factor.width == 4) return rotate_in_at<4>(factor, rows, begin, end, work);
  if (factor.width == 5) return rotate_in_at<5>(factor, rows, begin, end, work);
  rotate_in_at<0>(factor, rows, begin, end, work);
}

void solve(const BandColumns& factor, Size size, double* x) {
  if (factor.width == 2) return solve_narrow<2>(factor, size, x);
  if (factor.width == 3) return solve_narrow<3>(factor, size, x);
  if (factor.width == 4) return solve_narrow<4>(factor, size, x);
  if (factor.width == 5) return solve_narrow<5>(factor, size, x);
  solve_wide(factor, size, x);
}

}  // namespace

extern const BandKernels kBandTable = {eliminate, rotate_in, solve};

}  // namespace l1magic::L1MAGIC_ISA
