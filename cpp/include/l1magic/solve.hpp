// The core's entry points.
#pragma once

#include "l1magic/operators/gradient.hpp"
#include "l1magic/operators/matrices.hpp"
#include "l1magic/operators/transforms.hpp"
#include "l1magic/options.hpp"
#include "l1magic/problem/problem.hpp"

namespace l1magic {

// Status::kOptimal means that the certificate holds to the tolerance.
// Throws Infeasible, TooLarge, or std::invalid_argument for a malformed problem or a method
// that cannot take it. Exceptions from operators and callbacks pass through.
Solution solve(Problem problem, const Options& options = {});

struct PursuitGoal {
  Index sparsity = 0;    // stop at this many groups
  double residual = 0;   // or when |A x - b| is this small
  Index group_size = 1;  // two for complex x
};

// Orthogonal matching pursuit. It proves no bound, so Status::kOptimal means that the goal was
// met; `objective` is |A x - b|.
Solution matching_pursuit(const OperatorPtr& a, const Vector& b, const PursuitGoal& goal,
                          const Options& options = {});

}  // namespace l1magic
