#include "solve/feasibility.hpp"

#include "l1magic/solve.hpp"
#include "linalg/vectors.hpp"

namespace l1magic {

std::optional<LeastResidual> least_residual(const Problem& problem, const Monitor& monitor) {
  const Model model(problem);
  const Misfit& misfit = model.misfit;
  const bool correlation = misfit.kind == Misfit::Kind::kCorrelation;
  const bool pinned_rows = misfit.softness == 0 && max_abs(misfit.caps) == kInfinity;
  if (correlation ? !model.has_bounds() && !model.has_pins
                  : !misfit.is_constraint() && !pinned_rows)
    return {};

  const auto keep_infinite = [](const Vector& weights) -> Vector {
    return (weights.array() == kInfinity).select(weights, 0);
  };
  Problem nearest{model.k,       model.target,
                  model.penalty, correlation ? Misfit::peak() : Misfit::squares(),
                  model.lower,   model.upper};
  nearest.penalty.weights = keep_infinite(model.penalty.weights);
  nearest.misfit.caps = keep_infinite(misfit.caps);
  nearest.misfit.group_size = misfit.group_size;
  const Solution solution = solve(std::move(nearest), monitor.inner_options(1e-7));
  const auto size = [&](double objective) {
    return correlation ? objective : std::sqrt(2 * objective);
  };
  return LeastResidual{size(solution.objective), size(solution.lower_bound), solution.x};
}

}  // namespace l1magic
