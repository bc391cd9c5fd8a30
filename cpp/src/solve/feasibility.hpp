#pragma once

#include <optional>

#include "certificate/monitor.hpp"

namespace l1magic {

// How near the constraints can be met, in the norm that measures them.
struct LeastResidual {
  double reached;
  double proved;  // no point does better than this
  Vector x;
};

// Empty if the problem is feasible whatever its data.
std::optional<LeastResidual> least_residual(const Problem& problem, const Monitor& monitor);

}  // namespace l1magic
