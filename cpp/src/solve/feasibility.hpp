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

// Whether a dual point proves that no x within the bounds has L x = 0 at the infinite weights.
bool pins_contradict_bounds(const Model& model, const Monitor& monitor);

// Empty if the problem is feasible whatever its data, or the search for that residual stalls.
std::optional<LeastResidual> least_residual(const Problem& problem, const Monitor& monitor);

}  // namespace l1magic
