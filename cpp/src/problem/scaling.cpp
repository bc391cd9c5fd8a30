#include "problem/scaling.hpp"

#include "linalg/vectors.hpp"
#include "operators/derived.hpp"
#include "operators/norms.hpp"
#include "problem/model.hpp"

namespace l1magic {
namespace {

double nearest_power_of_two(double value) {
  return std::isnormal(value) ? std::exp2(std::round(std::log2(value))) : 1;
}

// Rows far smaller than the rest would pass any test on |A x - b| without being met.
Vector uneven_row_units(const Operator& a) {
  Vector squares;
  double allowed_ratio = 1e4;
  if (a.dense() != nullptr) {
    squares = sum_squares_of_columns(a.dense()->transposed());
  } else if (a.sparse() != nullptr) {
    squares = sum_squares_of_columns(a.sparse()->transposed());
  } else {
    // One product tells rows of one size, whose images are near normal, from the uneven.
    squares = probe_squared_norms(a, true, 1);
    const double mean = squares.mean();
    const auto tiny = (squares.array() < 1e-4 * mean && squares.array() > 0).count();
    if (a.rows() > 64 && real(tiny) < 0.03 * real(a.rows())) return {};
    squares = probe_squared_norms(a, true, 12);
    allowed_ratio = 1e5;
  }
  const double largest = squares.maxCoeff();
  // A row that is all rounding carries no information to recover.
  squares = (squares.array() > square(a.rounding()) * largest).select(squares, largest);
  if (largest <= allowed_ratio * squares.minCoeff()) return {};
  return squares.cwiseSqrt().unaryExpr(&nearest_power_of_two);
}

double objective_unit(const Problem& problem, const Units& units) {
  const Misfit& misfit = problem.misfit;
  if (misfit.has_caps()) return typical(misfit.caps) * units.residual;
  if (misfit.softness > 0) return square(units.residual) / misfit.softness;
  if (misfit.kind == Misfit::Kind::kPeak) return units.residual;
  if (problem.ridge > 0) return problem.ridge * square(units.x);
  return typical(problem.penalty.weights) * units.x;
}

}  // namespace

Units normalize(Problem& problem, bool rescale, std::function<void()> on_product) {
  Units units;
  if (!rescale) {
    problem.a = scaled(problem.a, 1, std::move(on_product));
    return units;
  }
  const Vector& caps = problem.misfit.caps;
  if ((caps.array() == 0).any()) {
    units.ignored =
        (caps.array() == 0).replicate(problem.misfit.group_size, 1).select(problem.b, 0);
    problem.b -= units.ignored;
  }
  OperatorPtr& transform = problem.penalty.transform;
  if (transform && dynamic_cast<const Gradient*>(transform.get()) == nullptr) {
    units.transform = nearest_power_of_two(std::sqrt(mean_squared_column_norm(*transform)));
    if (units.transform != 1) transform = scaled(transform, 1 / units.transform, [] {});
    problem.penalty.weights *= units.transform;
  }
  if (problem.misfit.is_equality()) units.rows = uneven_row_units(*problem.a);
  if (units.rows.size() > 0) {
    problem.a = scaled_rows(problem.a, units.rows.cwiseInverse());
    problem.b.array() /= units.rows.array();
  }
  const double gain = nearest_power_of_two(std::sqrt(mean_squared_column_norm(*problem.a)));
  double data = problem.b.stableNorm();
  if (problem.lower.size() > 0) {
    data = std::max(data, gain * problem.lower.cwiseMax(0).cwiseMin(problem.upper).stableNorm());
  }
  data = nearest_power_of_two(data);
  units.x = data / gain;
  units.residual = problem.misfit.kind == Misfit::Kind::kCorrelation ? gain * data : data;
  units.objective = nearest_power_of_two(objective_unit(problem, units));

  problem.a = scaled(problem.a, 1 / gain, std::move(on_product));
  problem.b /= data;
  problem.lower /= units.x;
  problem.upper /= units.x;
  problem.ridge *= square(units.x) / units.objective;
  problem.penalty.weights *= units.x / units.objective;
  problem.misfit.caps *= units.residual / units.objective;
  problem.misfit.radius /= units.residual;
  problem.misfit.softness *= units.objective / units.residual / units.residual;
  return units;
}

// Inside, y multiplies K x - target; callers get its negative, so that the bound is b'y.
Point Units::to_scaled(Point point) const {
  point.x /= x;
  point.dual *= -residual / objective;
  if (rows.size() == point.dual.size()) point.dual.array() *= rows.array();
  point.penalty_dual *= x * transform / objective;
  return point;
}

void Units::to_original(Solution& solution) const {
  solution.x *= x;
  solution.dual *= -objective / residual;
  if (rows.size() > 0) solution.dual.array() /= rows.array();
  solution.penalty_dual *= objective / (x * transform);
  solution.outliers *= residual;
  if (ignored.size() > 0) solution.outliers += ignored;
  solution.objective *= objective;
  solution.lower_bound *= objective;
}

}  // namespace l1magic
