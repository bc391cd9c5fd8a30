// Solves on some columns, adds those whose multiplier (or Dantzig constraint) is out of bounds,
// and repeats.
#include "active_set/methods.hpp"
#include "linalg/blas.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/memory.hpp"
#include "linalg/vectors.hpp"
#include "operators/derived.hpp"
#include "operators/gram.hpp"
#include "problem/misfit.hpp"

namespace l1magic {
namespace {

// Taking the columns out, and about a dozen interior-point steps.
double subproblem_cost(const Operator& a, double columns) {
  const double small = std::min(real(a.rows()), columns);
  const double entries =
      columns * (a.sparse() != nullptr ? product_cost(a) / real(a.cols()) : real(a.rows()));
  if (!fits_in_memory(16 * entries + 32 * small * small)) return kInfinity;
  return (a.has_entries() ? 0 : columns * product_cost(a)) + entries * (20 + small / 20) +
         300 * small * columns + 1.2 * small * small * columns;
}

// By how many times each group's pull exceeds its weight, or its correlation the radius.
void score_groups(const Model& model, In x, In y, Vector& scores) {
  const Index groups = scores.size();
  const Index size = model.penalty.group_size;
  Vector slope(model.size());
  model.k->adjoint(y, slope);
  for (Index g = 0; g < groups; ++g) {
    const double pull =
        size == 1 ? model.pull(g, slope[g]) : group_norm(slope.data(), groups, size, g);
    scores[g] = model.penalty.weights[g] > 0 ? pull / model.penalty.weights[g] : kInfinity;
  }
  if (model.misfit.kind != Misfit::Kind::kCorrelation) return;
  model.residual(x, slope);
  for (Index g = 0; g < groups; ++g) {
    scores[g] =
        std::max(scores[g], group_norm(slope.data(), groups, size, g) / model.misfit.radius);
  }
}

Problem restricted(const Model& model, const Indices& chosen, const Indices& entries) {
  OperatorPtr columns = with_entries(submatrix(model.a, all_indices(model.a->rows()), entries));
  Problem part{columns,
               model.b,
               {nullptr, model.penalty.group_size, model.penalty.weights(chosen)},
               model.misfit};
  if (model.has_bounds()) {
    part.lower = model.lower(entries);
    part.upper = model.upper(entries);
  }
  if (model.misfit.kind != Misfit::Kind::kCorrelation || columns->dense() == nullptr ||
      columns->rows() < 2 * columns->cols()) {
    return part;
  }
  // The Dantzig constraint sees only A'A and A'b, so a square root of A'A can stand in for A.
  Cholesky gram(columns->cols());
  WeightedGram(*columns, WeightedGram::Side::kColumns).assign_unweighted(gram.matrix);
  if (gram.matrix.diagonal().minCoeff() == 0 || !gram.factor()) return part;
  part.a =
      std::make_shared<DenseOperator>(Matrix(gram.lower().triangularView<Eigen::Lower>()), true);
  part.b = model.target()(entries);
  blas::solve_lower(gram.lower(), part.b);
  return part;
}

// The lasso at lam = radius meets the Dantzig constraint, and has nearly the same support.
Vector lasso_start(const Context& context, const Subsolver& subsolve) {
  const Model& model = context.model;
  const Penalty penalty{nullptr, model.penalty.group_size,
                        Vector::Constant(model.penalty.weights.size(), model.misfit.radius)};
  Options options = context.monitor.inner_options(1e-3);
  options.max_iterations = 300;
  return subsolve({model.a, model.b, penalty, Misfit::squares()}, options).x;
}

}  // namespace

bool column_set_applies(const Model& model) {
  const Misfit& misfit = model.misfit;
  if (!model.is_separable() || !model.has_penalty()) return false;
  if (misfit.kind == Misfit::Kind::kCorrelation) {
    return misfit.radius > 0 && misfit.group_size == model.penalty.group_size &&
           !model.has_bounds() && !model.has_pins;
  }
  return !misfit.is_constraint() && misfit.caps.allFinite() && (model.lower.array() <= 0).all() &&
         (model.upper.array() >= 0).all();
}

void run_column_set(const Context& context, const Subsolver& subsolve, double budget) {
  const Model& model = context.model;
  const bool correlation = model.misfit.kind == Misfit::Kind::kCorrelation;
  const Index groups = model.penalty.weights.size();
  const double tolerance = context.monitor.tolerance();
  Vector x = context.start.x;
  if (x.size() == 0) x = correlation ? lasso_start(context, subsolve) : Vector::Zero(model.size());
  context.certificate.offer_primal(x);
  Vector y = Vector::Zero(model.k->rows());
  if (!correlation) y = subgradient(model.misfit, -model.target());
  Vector scores(groups);
  Indices chosen;
  std::vector<bool> is_chosen(groups);
  for (Index g = 0; g < groups; ++g) {
    is_chosen[g] = group_norm(x.data(), groups, model.penalty.group_size, g) > 0;
    if (is_chosen[g]) chosen.push_back(g);
  }
  // Rough solves suffice while columns are still missing in numbers.
  for (bool exact = false; !context.finished();) {
    score_groups(model, x, y, scores);
    Indices added;
    Index wanted = 0;
    for (Index g = 0; g < groups; ++g) {
      if (is_chosen[g] || scores[g] < 0.7) continue;
      added.push_back(g);
      wanted += scores[g] > 1 + 0.1 * tolerance ? 1 : 0;
    }
    if (wanted == 0 && (exact || chosen.empty())) break;
    exact = 10 * wanted <= length(chosen);
    keep_highest(
        added, scores,
        std::min(std::max({length(chosen), std::min<Index>(model.a->rows() / 10, 200), Index{24}}),
                 3 * wanted + 8 + length(chosen) / 4));
    for (const Index g : added) is_chosen[g] = true;
    chosen.insert(chosen.end(), added.begin(), added.end());
    std::sort(chosen.begin(), chosen.end());

    const Indices entries = group_entries(chosen, groups, model.penalty.group_size);
    budget -= subproblem_cost(*model.a, real(length(entries)));
    if (!(budget > 0)) break;
    const Solution part =
        subsolve(restricted(model, chosen, entries),
                 context.monitor.inner_options(exact ? 0.3 * tolerance : std::max(tolerance, 1e-3),
                                               Method::kInterior));
    x(entries) = part.x;
    if (correlation) {
      y(entries) = -part.dual;
    } else {
      y = -part.dual;
    }
    if (exact) {
      context.certificate.offer_primal(x);
      context.certificate.offer_dual(y);
    }
    context.monitor.report(part.objective, exact ? context.certificate.gap() : 1,
                           exact ? context.certificate.violation() : 0);
    context.monitor.step(x);
  }
  if (context.certificate.holds()) return;
  context.certificate.offer_primal(x);
  context.certificate.offer_dual(y);
}

}  // namespace l1magic
