// The passes of conjugate_descent.cpp over its n entries. A slope is minus a derivative.
#pragma once

#include "linalg/isa.hpp"

namespace l1magic {

struct Orthant {
  Size n;
  double* x;
  const double *lower, *upper;
  const double* weights;  // times the level, as is the ridge
  double ridge;
  const double* curvatures;  // the diagonal of the Hessian
  const double* stiff;       // its leading eigenvector, roughly
  const double* gauges;      // one over what each slope is measured against
};

struct SlopeSums {
  double largest;       // of the slopes, by their gauges
  double along_stiff;   // slopes . stiff
  double stiff_square;  // of the part of `stiff` that may move, weighted by the curvatures
};

struct OrthantKernels {
  // The steepest slope that each entry can follow, given A'r.
  SlopeSums (*slopes)(const Orthant& at, const double* correlations, double* slopes);
  // The slopes over the curvatures, less `amount` times the stiff direction. An entry at zero or a
  // bound keeps its slope's sign, and forgets its part of the last `direction`.
  void (*precondition)(const Orthant& at, const double* slopes, double amount, double* scaled,
                       double* direction);
  // Goes `length` along the direction, but each entry stops at zero or a bound. Writes how far
  // each fell short, and returns whether any did.
  bool (*advance)(const Orthant& at, const double* direction, double length, double* shortfalls);
};

L1MAGIC_DECLARE_KERNELS(OrthantKernels, kOrthantKernels)

}  // namespace l1magic
