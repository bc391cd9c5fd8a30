// Solves on some columns, adds those whose multiplier (or Dantzig constraint) is out of bounds,
// and repeats.
#include "active_set/methods.hpp"
#include "linalg/vectors.hpp"
#include "operators/derived.hpp"
#include "problem/misfit.hpp"

namespace l1magic {
namespace {

// About a dozen interior-point steps.
double subproblem_cost(double rows, double columns) {
  const double small = std::min(rows, columns);
  return 12 * (rows * columns * (10 + small / 20) + small * small * small / 10);
}

// By how many times each group's pull exceeds its weight, or its correlation the radius.
void score_groups(const Model& model, In x, In y, Vector& scores) {
  const Index groups = scores.size();
  const Index size = model.penalty.group_size;
  Vector slope(model.size());
  model.k->adjoint(y, slope);
  for (Index g = 0; g < groups; ++g) {
    const bool blocked = slope[g] < 0 ? model.upper_at(g) == 0 : model.lower_at(g) == 0;
    const double pull = blocked ? 0 : group_norm(slope.data(), groups, size, g);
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
  return part;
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
  Vector x = Vector::Zero(model.size());
  Vector y = Vector::Zero(model.k->rows());
  if (!correlation) y = subgradient(model.misfit, -model.target);
  Vector scores(groups);
  Indices chosen;
  std::vector<bool> is_chosen(groups);
  for (Index g = 0; g < groups && context.start.x.size() > 0; ++g) {
    is_chosen[g] = group_norm(context.start.x.data(), groups, model.penalty.group_size, g) > 0;
    if (is_chosen[g]) chosen.push_back(g);
  }
  // Rough solves suffice while columns are still missing in numbers.
  for (bool exact = false, first = true; !context.finished(); first = false) {
    score_groups(model, x, y, scores);
    Indices added;
    Index wanted = 0;
    for (Index g = 0; g < groups; ++g) {
      if (is_chosen[g] || scores[g] < 0.8) continue;
      added.push_back(g);
      wanted += scores[g] > 1 + 0.1 * tolerance ? 1 : 0;
    }
    if (wanted == 0 && (exact || chosen.empty())) break;
    exact = 10 * wanted <= length(chosen);
    keep_highest(
        added, scores,
        std::min(std::max({length(chosen), model.a->rows() / 10, Index{24}}), 3 * wanted + 8));
    for (const Index g : added) is_chosen[g] = true;
    chosen.insert(chosen.end(), added.begin(), added.end());
    std::sort(chosen.begin(), chosen.end());

    const Indices entries = group_entries(chosen, groups, model.penalty.group_size);
    budget -= subproblem_cost(real(model.a->rows()), real(length(entries)));
    if (budget < 0 && !first) break;
    const Solution part = subsolve(
        restricted(model, chosen, entries),
        context.monitor.inner_options(exact ? 0.3 * tolerance : std::max(tolerance, 1e-3)));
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
