// Built once for each instruction set, with L1MAGIC_ISA naming it.
#include "linalg/kernels.hpp"

#include <math.h>  // NOLINT(modernize-deprecated-headers): <cmath> holds inline functions

#define L1MAGIC_QUOTE(text) #text
#define L1MAGIC_NAME(isa) L1MAGIC_QUOTE(isa)

namespace l1magic::L1MAGIC_ISA {
namespace {

template <class T>
T larger(T a, T b) {
  return a > b ? a : b;
}

template <class T>
T smaller(T a, T b) {
  return a < b ? a : b;
}

template <class T>
T dot(const T* x, const T* y, Size n) {
  // Independent lanes hide the latency of the additions, and are folded as vectors too.
  constexpr Size kLanes = 128 / sizeof(T);
  constexpr Size kQuarter = kLanes / 4;
  T lanes[kLanes] = {};
  Size i = 0;
  for (; i + kLanes <= n; i += kLanes) {
    for (Size k = 0; k < kLanes; ++k) lanes[k] += x[i + k] * y[i + k];
  }
  for (Size k = 0; k < 2 * kQuarter; ++k) lanes[k] += lanes[k + 2 * kQuarter];
  for (Size k = 0; k < kQuarter; ++k) lanes[k] += lanes[k + kQuarter];
  for (; i + kQuarter <= n; i += kQuarter) {
    for (Size k = 0; k < kQuarter; ++k) lanes[k] += x[i + k] * y[i + k];
  }
  T sum = 0;
  for (; i < n; ++i) sum += x[i] * y[i];
  for (Size k = 0; k < kQuarter; ++k) sum += lanes[k];
  return sum;
}

template <class T>
void add_scaled(T a, const T* x, T* y, Size n) {
  L1MAGIC_SIMD()
  for (Size i = 0; i < n; ++i) y[i] += a * x[i];
}

void add_and_dot(const double* rows, const double* next, const double* x, Size n, double* values,
                 double* y) {
  const double a0 = values[0];
  const double a1 = values[1];
  const double a2 = values[2];
  const double a3 = values[3];
  double s0 = 0;
  double s1 = 0;
  double s2 = 0;
  double s3 = 0;
  L1MAGIC_SIMD(reduction(+ : s0, s1, s2, s3))
  for (Size i = 0; i < n; ++i) {
    y[i] += a0 * rows[i] + a1 * rows[n + i] + a2 * rows[2 * n + i] + a3 * rows[3 * n + i];
    s0 += next[i] * x[i];
    s1 += next[n + i] * x[i];
    s2 += next[2 * n + i] * x[i];
    s3 += next[3 * n + i] * x[i];
  }
  values[0] = s0;
  values[1] = s1;
  values[2] = s2;
  values[3] = s3;
}

void combine(double a, const double* x, double b, const double* y, double* out, Size n) {
  L1MAGIC_SIMD()
  for (Size i = 0; i < n; ++i) out[i] = a * x[i] + b * y[i];
}

void add_squares(const double* x, double* sums, Size n) {
  L1MAGIC_SIMD()
  for (Size i = 0; i < n; ++i) sums[i] += x[i] * x[i];
}

void rotate(double c, double s, double* x, double* y, Size n) {
  L1MAGIC_SIMD()
  for (Size i = 0; i < n; ++i) {
    const double first = x[i];
    x[i] = c * first + s * y[i];
    y[i] = c * y[i] - s * first;
  }
}

void complex_dot(const double* u, const double* x, Size n, double* re, double* im) {
  double real_part = 0;
  double imaginary_part = 0;
  L1MAGIC_SIMD(reduction(+ : real_part, imaginary_part))
  for (Size i = 0; i < n; ++i) {
    real_part += u[i] * x[i] + u[n + i] * x[n + i];
    imaginary_part += u[i] * x[n + i] - u[n + i] * x[i];
  }
  *re = real_part;
  *im = imaginary_part;
}

void complex_add_scaled(double re, double im, const double* u, double* y, Size n, Size gap) {
  L1MAGIC_SIMD()
  for (Size i = 0; i < n; ++i) {
    y[i] += re * u[i] - im * u[gap + i];
    y[gap + i] += im * u[i] + re * u[gap + i];
  }
}

void complex_add_and_dot(const double* rows, const double* next, const double* x, Size n,
                         double* values, double* y) {
  const Size half = n / 2;
  const double* second = rows + n;
  const double* next_second = next + n;
  const double re0 = values[0];
  const double re1 = values[1];
  const double im0 = values[2];
  const double im1 = values[3];
  double s0 = 0;
  double s1 = 0;
  double s2 = 0;
  double s3 = 0;
  L1MAGIC_SIMD(reduction(+ : s0, s1, s2, s3))
  for (Size i = 0; i < half; ++i) {
    const Size j = half + i;
    y[i] += re0 * rows[i] - im0 * rows[j] + re1 * second[i] - im1 * second[j];
    y[j] += im0 * rows[i] + re0 * rows[j] + im1 * second[i] + re1 * second[j];
    s0 += next[i] * x[i] + next[j] * x[j];
    s1 += next_second[i] * x[i] + next_second[j] * x[j];
    s2 += next[i] * x[j] - next[j] * x[i];
    s3 += next_second[i] * x[j] - next_second[j] * x[i];
  }
  values[0] = s0;
  values[1] = s1;
  values[2] = s2;
  values[3] = s3;
}

void shrink(double step, const double* metric, const double* weights, double* x, Size n) {
  L1MAGIC_SIMD()
  for (Size i = 0; i < n; ++i) {
    const double threshold = step * metric[i] * weights[i];
    x[i] -= smaller(larger(x[i], -threshold), threshold);
  }
}

void descend(const MomentumStep& from, double step, double* next, Size begin, Size end) {
  const MomentumStep s = from;
  L1MAGIC_SIMD()
  for (Size i = begin; i < end; ++i) {
    const double slope = s.gradient[i] + s.momentum * (s.gradient[i] - s.previous_gradient[i]);
    next[i] = s.x[i] + s.momentum * (s.x[i] - s.previous_x[i]) - step * s.metric[i] * slope;
  }
}

StepSums measure_step(const MomentumStep& from, const double* next, const double* reference,
                      Size begin, Size end) {
  const MomentumStep s = from;
  double squared_length = 0;
  double backtrack = 0;
  double largest = 0;
  double nonzeros = 0;
  L1MAGIC_SIMD(reduction(+ : squared_length, backtrack, nonzeros) reduction(max : largest))
  for (Size i = begin; i < end; ++i) {
    const double change = next[i] - s.x[i] - s.momentum * (s.x[i] - s.previous_x[i]);
    const double slope = change / s.metric[i];
    squared_length += change * slope;
    backtrack -= slope * (next[i] - s.x[i]);
    const double relative = fabs(slope) / reference[i];
    largest = largest > relative ? largest : relative;
    nonzeros += next[i] != 0 ? 1.0 : 0.0;
  }
  return {squared_length, backtrack, largest, nonzeros};
}

constexpr Size kBlock = 512;  // pixels whose scratch stays in the first-level cache

constexpr float kTiny = 1e-30F;  // keeps sums of squares clear of zero and of slow subnormals

void tv_correct(const DualComponent* axes, Size count, const float* low, const float* high,
                float* correction, Size begin, Size end) {
  const float* first = axes[0].lookahead;
  const float* before_first = first - axes[0].stride;
  const float* second = axes[count > 1 ? 1 : 0].lookahead;
  const float* before_second = count > 1 ? second - axes[1].stride : second;
  const float first_gain = axes[0].gain;
  const float second_gain = axes[count > 1 ? 1 : 0].gain;
  L1MAGIC_SIMD()
  for (Size i = begin; i < end; ++i) {
    correction[i] =
        first_gain * (first[i] - before_first[i]) + second_gain * (second[i] - before_second[i]);
  }
  for (Size axis = 2; axis < count; ++axis) {
    const float* q = axes[axis].lookahead;
    const float* before = q - axes[axis].stride;
    const float gain = axes[axis].gain;
    L1MAGIC_SIMD()
    for (Size i = begin; i < end; ++i) correction[i] += gain * (q[i] - before[i]);
  }
  if (low == nullptr) return;
  L1MAGIC_SIMD()
  for (Size i = begin; i < end; ++i) {
    correction[i] = smaller(larger(correction[i], low[i]), high[i]);
  }
}

float ascended(const DualComponent& c, float step, Size i) {
  const float slope = c.data[i] + c.gain * (c.correction[i + c.stride] - c.correction[i]);
  const float moved = c.lookahead[i] + step * slope;
  return c.data[i] == kNoNeighbour ? 0.0F : moved;
}

float shrinkage(float squared_norm, float weight) {
  return smaller(weight / sqrtf(squared_norm), 1.0F);
}

void settle(const DualComponent& c, float value, float momentum, Size i) {
  c.lookahead[i] = value + momentum * (value - c.dual[i]);
  c.dual[i] = value;
}

void tv_ascend_singles(DualComponent c, const float* weights, float step, float momentum,
                       Size begin, Size end) {
  L1MAGIC_SIMD()
  for (Size i = begin; i < end; ++i) {
    settle(c, smaller(larger(ascended(c, step, i), -weights[i]), weights[i]), momentum, i);
  }
}

// One pass, for a group whose values all fit in registers.
template <Size... kComponents>
void tv_ascend_fused(const DualComponent* group, const float* weights, float step, float momentum,
                     Size begin, Size end) {
  constexpr Size kCount = sizeof...(kComponents);
  const DualComponent c[kCount] = {group[kComponents]...};
  const auto update = [&](Size i, auto... moved) {
    const float factor = shrinkage((kTiny + ... + (moved * moved)), weights[i]);
    (settle(c[kComponents], factor * moved, momentum, i), ...);
  };
  L1MAGIC_SIMD()
  for (Size i = begin; i < end; ++i) update(i, ascended(c[kComponents], step, i)...);
}

void tv_ascend(const DualComponent* group, Size count, const float* weights, float step,
               float momentum, Size begin, Size end) {
  if (count == 1) return tv_ascend_singles(group[0], weights, step, momentum, begin, end);
  if (count == 2) return tv_ascend_fused<0, 1>(group, weights, step, momentum, begin, end);
  if (count == 3) return tv_ascend_fused<0, 1, 2>(group, weights, step, momentum, begin, end);
  if (count == 4) return tv_ascend_fused<0, 1, 2, 3>(group, weights, step, momentum, begin, end);
  if (count == 6)
    return tv_ascend_fused<0, 1, 2, 3, 4, 5>(group, weights, step, momentum, begin, end);
  for (Size first = begin; first < end; first += kBlock) {
    const Size n = smaller(kBlock, end - first);
    float factor[kBlock];
    for (float& square : factor) square = kTiny;
    for (Size k = 0; k < count; ++k) {
      const DualComponent c = group[k];
      L1MAGIC_SIMD()
      for (Size i = 0; i < n; ++i) {
        const float moved = ascended(c, step, first + i);
        c.lookahead[first + i] = moved;
        factor[i] += moved * moved;
      }
    }
    L1MAGIC_SIMD()
    for (Size i = 0; i < n; ++i) factor[i] = shrinkage(factor[i], weights[first + i]);
    for (Size k = 0; k < count; ++k) {
      const DualComponent c = group[k];
      L1MAGIC_SIMD()
      for (Size i = 0; i < n; ++i) {
        settle(c, factor[i] * c.lookahead[first + i], momentum, first + i);
      }
    }
  }
}

// Depth first, so that the short butterflies run in cache.
void hadamard(double* x, Size n) {  // NOLINT(misc-no-recursion)
  if (n <= 8) {
    for (Size span = 1; span < n; span *= 2) {
      for (Size i = 0; i < n; ++i) {
        if ((i & span) != 0) continue;
        const double first = x[i];
        x[i] += x[i + span];
        x[i + span] = first - x[i + span];
      }
    }
    return;
  }
  const Size half = n / 2;
  hadamard(x, half);
  hadamard(x + half, half);
  L1MAGIC_SIMD()
  for (Size i = 0; i < half; ++i) {
    const double first = x[i];
    x[i] += x[half + i];
    x[half + i] = first - x[half + i];
  }
}

}  // namespace

extern const Kernels kTable;
const Kernels kTable = {L1MAGIC_NAME(L1MAGIC_ISA),
                        dot<double>,
                        add_scaled<double>,
                        dot<float>,
                        add_scaled<float>,
                        add_and_dot,
                        combine,
                        add_squares,
                        rotate,
                        complex_dot,
                        complex_add_scaled,
                        complex_add_and_dot,
                        shrink,
                        descend,
                        measure_step,
                        tv_correct,
                        tv_ascend,
                        hadamard};

}  // namespace l1magic::L1MAGIC_ISA
