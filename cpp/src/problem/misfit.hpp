// What each misfit M is worth, in the primal and in the dual. Its conjugate M* is
//
//     kResidual      radius |y| + softness |y|^2 / 2,  where no group of y is longer than its cap
//     kCorrelation   radius times the sum of the group lengths of y
//     kPeak          zero,  where those lengths sum to at most one
#pragma once

#include "l1magic/problem/problem.hpp"

namespace l1magic {

struct MisfitValue {
  double value = 0;
  double excess = 0;  // by how much a constraint is broken, in its own norm
};

MisfitValue evaluate(const Misfit& misfit, In r);

// The longest group of r for kCorrelation and kPeak, and |r| otherwise.
double residual_size(const Misfit& misfit, In r);
// The norm dual to that one.
double multiplier_size(const Misfit& misfit, In y);

// The sparse part e of r = e + s + q, for a misfit with caps.
Vector sparse_part(const Misfit& misfit, In r);

// The largest s for which M*(s y) is finite.
double largest_dual_scale(const Misfit& misfit, In y);

// An element of the subdifferential at r, nearly, for a misfit that is no constraint.
Vector subgradient(const Misfit& misfit, In r);

// y = argmin M*(u) + |u - y|^2 / (2 step)
void conjugate_prox(const Misfit& misfit, double step, Out y);

}  // namespace l1magic
