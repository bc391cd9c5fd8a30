// Built once for each instruction set, with L1MAGIC_ISA naming it.
#include "active_set/orthant_kernels.hpp"

namespace l1magic::L1MAGIC_ISA {
namespace {

inline double magnitude(double value) { return value < 0 ? -value : value; }

// One where the objective is smooth, and zero at its kink or a bound.
inline double smoothness(const Orthant& at, Size i) {
  const double x = at.x[i];
  const double unweighted = at.weights[i] == 0 ? 1 : 0;
  const double off_kink = x != 0 ? 1 : unweighted;
  const double off_lower = x > at.lower[i] ? off_kink : 0;
  return x < at.upper[i] ? off_lower : 0;
}

SlopeSums find_slopes(const Orthant& given, const double* correlations, double* slopes) {
  const Orthant at = given;
  double largest = 0;
  double along = 0;
  double square = 0;
  L1MAGIC_SIMD(reduction(max : largest) reduction(+ : along, square))
  for (Size i = 0; i < at.n; ++i) {
    const double x = at.x[i];
    const double weight = at.weights[i];
    const double pull = correlations[i] - at.ridge * x;
    const double upward = pull - (x >= 0 ? weight : -weight);
    const double downward = pull - (x > 0 ? weight : -weight);
    const double rising = x < at.upper[i] ? upward : 0;
    const double falling = x > at.lower[i] ? downward : 0;
    const double slope = (rising > 0 ? rising : 0) + (falling < 0 ? falling : 0);
    const double size = magnitude(slope) * at.gauges[i];
    const double smooth = smoothness(at, i);
    const double stiff = at.stiff[i] * (slope != 0 ? 1 : smooth);
    slopes[i] = slope;
    largest = size > largest ? size : largest;
    along += stiff * slope;
    square += stiff * stiff * at.curvatures[i];
  }
  return {largest, along, square};
}

void precondition(const Orthant& given, const double* slopes, double amount, double* scaled,
                  double* direction) {
  const Orthant at = given;
  L1MAGIC_SIMD()
  for (Size i = 0; i < at.n; ++i) {
    const double smooth = smoothness(at, i);
    const double value = slopes[i] / at.curvatures[i] - amount * at.stiff[i];
    scaled[i] = value * (value * slopes[i] > 0 ? 1 : smooth);
    direction[i] *= smooth;
  }
}

bool advance(const Orthant& given, const double* direction, double length, double* shortfalls) {
  const Orthant at = given;
  double lost = 0;
  L1MAGIC_SIMD(reduction(+ : lost))
  for (Size i = 0; i < at.n; ++i) {
    const double aim = at.x[i] + length * direction[i];
    double next = aim * at.x[i] * at.weights[i] < 0 ? 0 : aim;
    next = next < at.lower[i] ? at.lower[i] : next;
    next = next > at.upper[i] ? at.upper[i] : next;
    at.x[i] = next;
    shortfalls[i] = aim - next;
    lost += magnitude(aim - next);
  }
  return lost > 0;
}

}  // namespace

const OrthantKernels kOrthantKernels = {find_slopes, precondition, advance};

}  // namespace l1magic::L1MAGIC_ISA
