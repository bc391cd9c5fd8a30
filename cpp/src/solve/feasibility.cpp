#include "solve/feasibility.hpp"

#include "l1magic/solve.hpp"
#include "linalg/vectors.hpp"

namespace l1magic {

bool pins_contradict_bounds(const Model& model, const Monitor& monitor) {
  if (!model.has_pins || !model.has_bounds() || model.is_separable()) return false;
  const Vector nothing = Vector::Zero(model.size());
  Problem nearest{identity_operator(model.size()), nothing,     model.penalty,
                  Misfit::absolute(model.size()),  model.lower, model.upper};
  nearest.misfit.caps = nothing;
  nearest.penalty.weights = (model.penalty.weights.array() == kInfinity).cast<double>();
  const Solution solution = solve(std::move(nearest), monitor.inner_options(1e-3));
  return solution.status == Status::kOptimal && solution.lower_bound > 0;
}

std::optional<LeastResidual> least_residual(const Problem& problem, const Monitor& monitor) {
  const Model model({problem.a, problem.b, {}, problem.misfit, problem.lower, problem.upper});
  const bool has_pins = max_abs(problem.penalty.weights) == kInfinity;
  const Misfit& misfit = model.misfit;
  const bool correlation = misfit.kind == Misfit::Kind::kCorrelation;
  const bool pinned_rows = misfit.softness == 0 && max_abs(misfit.caps) == kInfinity;
  if (correlation ? !model.has_bounds() && !has_pins : !misfit.is_constraint() && !pinned_rows) {
    return {};
  }

  const auto keep_infinite = [](const Vector& weights) -> Vector {
    return (weights.array() == kInfinity).select(weights, 0);
  };
  Problem nearest{model.k,         model.target(),
                  problem.penalty, correlation ? Misfit::peak() : Misfit::squares(),
                  model.lower,     model.upper};
  nearest.penalty.weights = keep_infinite(problem.penalty.weights);
  nearest.misfit.caps = keep_infinite(misfit.caps);
  nearest.misfit.group_size = misfit.group_size;
  const Solution solution = solve(std::move(nearest), monitor.inner_options(1e-7));
  const auto size = [&](double objective) {
    return correlation ? objective : std::sqrt(2 * objective);
  };
  if (solution.gap > 1e-2) return {};
  return LeastResidual{size(solution.objective), size(solution.lower_bound), solution.x};
}

}  // namespace l1magic
