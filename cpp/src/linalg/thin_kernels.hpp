// Products with a thin matrix held by rows, each of which fills only a few registers.
#pragma once

#include "linalg/isa.hpp"

namespace l1magic {

struct ThinRows {
  static constexpr Size kShortest = 8;  // a register of the widest kind
  static constexpr Size kLongest = 32;

  const double* data;
  Size stride, count;
  Size n;  // entries in a row
};

struct ThinKernels {
  // y = A x
  void (*forward)(const ThinRows& a, const double* x, double* y);
  // x = A'y
  void (*adjoint)(const ThinRows& a, const double* y, double* x);
  // Writes at least the lower triangle of the n by n matrix A' diag(weights) A. Null means ones.
  void (*gram)(const ThinRows& a, const double* weights, double* out);
};

L1MAGIC_DECLARE_KERNELS(ThinKernels, kThinKernels)

}  // namespace l1magic
