#include "problem/restore.hpp"

#include "linalg/vectors.hpp"
#include "operators/derived.hpp"
#include "problem/misfit.hpp"

namespace l1magic {

Restorer::Restorer(const Model& model, double tolerance)
    : model_(model),
      // Where the optimum may be zero, nothing prices a residual and it has to vanish.
      fit_(std::max(model.has_penalty() && model.penalty.weights.minCoeff() > 0
                        ? std::min(1e-2 * tolerance, 1e-8) * model.unexplained
                        : 1e-13 * model.unexplained,
                    4 * model.a->rounding() * norm(model.b))),
      residual_(model.a->rows()),
      start_(model.a->rows()),
      correlation_(model.misfit.kind == Misfit::Kind::kCorrelation ? model.size() : 0) {}

Indices Restorer::movable_entries(In x, bool keep_zeros) const {
  const Vector& weights = model_.penalty.weights;
  const bool sparse = model_.is_separable() && model_.has_penalty();
  Indices entries;
  for (Index i = 0; i < x.size(); ++i) {
    if (x[i] <= model_.lower_at(i) || x[i] >= model_.upper_at(i)) continue;
    if (sparse) {
      const Index g = i < weights.size() ? i : i % weights.size();
      const bool zero = group_norm(x.data(), weights.size(), model_.penalty.group_size, g) == 0;
      if (weights[g] == kInfinity || (keep_zeros && zero && weights[g] > 0)) continue;
    }
    entries.push_back(i);
  }
  return entries;
}

// Leaves b - A x in residual_.
bool Restorer::is_violated(In x) {
  if (!model_.misfit.is_constraint()) return false;
  model_.a->forward(x, residual_);
  residual_ = model_.b - residual_;
  if (correlation_.size() == 0) return norm(residual_) > model_.misfit.radius;
  model_.a->adjoint(residual_, correlation_);
  return evaluate(model_.misfit, correlation_).excess > 0;
}

// Returns the share of the correction that reaches the constraint's boundary.
double Restorer::find_correction(LeastSquares& solver, Index max_iterations, Out correction) {
  const Misfit& misfit = model_.misfit;
  start_ = residual_;
  correction.setZero();
  double goal = solver.factored() ? std::min(fit_, 4 * kEpsilon * norm(model_.b)) : fit_;
  if (misfit.radius > 0) goal = correlation_.size() > 0 ? 1e-3 * norm(residual_) : misfit.radius;
  solver.improve(correction, residual_, {goal, max_iterations, &model_.is_late});
  if (misfit.radius == 0) return 1;
  if (correlation_.size() > 0) {
    const double before = residual_size(misfit, correlation_);
    model_.a->adjoint(residual_, correlation_);
    const double after = residual_size(misfit, correlation_);
    return after < before ? std::min((before - misfit.radius) / (before - after), 1.0) : 0;
  }
  if (norm(residual_) >= misfit.radius) return 1;
  residual_ -= start_;
  const double surplus = dot(start_, start_) - square(misfit.radius);
  const double slope = -dot(start_, residual_);
  const double root = std::sqrt(std::max(square(slope) - dot(residual_, residual_) * surplus, 0.0));
  return surplus / (slope + root);
}

void Restorer::restore_entries(Out x, const Indices& entries, Index max_iterations,
                               bool may_factor) {
  LeastSquares solver(submatrix(model_.a, all_indices(model_.a->rows()), entries), may_factor);
  Vector correction(length(entries));
  const double share = find_correction(solver, max_iterations, correction);
  x(entries) += share * correction;
}

void Restorer::restore(Out x, Index max_iterations) {
  model_.clip(x);
  if (!is_violated(x)) return;
  if (model_.has_bounds() || (model_.has_pins && model_.is_separable())) {
    return restore_entries(x, movable_entries(x, false), max_iterations, false);
  }
  // A factor pays once it costs no more than a few dozen products.
  if (!whole_) whole_.emplace(model_.a, std::min(model_.a->rows(), model_.size()) < 256);
  correction_.resize(x.size());
  const double share = find_correction(*whole_, max_iterations, correction_);
  x += share * correction_;
}

void Restorer::restore_on_support(Out x, Index max_iterations, bool may_factor) {
  model_.clip(x);
  if (!is_violated(x)) return;
  restore_entries(x, movable_entries(x, true), max_iterations, may_factor);
  if (!model_.misfit.is_equality() || !model_.has_penalty() || !model_.is_separable()) return;
  const Vector* norms = model_.a->squared_column_norms();
  resize_groups(x, model_.penalty.group_size, [&](Index g, double length) {
    const double gain = norms != nullptr ? std::max(std::sqrt((*norms)[g]), 1.0) : 1;
    return length * gain <= fit_ ? 0 : length;
  });
}

void Restorer::meet_rows(Out x, const Indices& tight) {
  const Misfit& misfit = model_.misfit;
  const Indices entries = movable_entries(x, true);
  if (tight.empty() || entries.empty()) return;
  Vector residual(model_.k->rows());
  model_.residual(x, residual);
  const Indices rows = group_entries(tight, residual.size() / misfit.group_size, misfit.group_size);
  Vector shortfall = -residual(rows);
  OperatorPtr block;
  if (misfit.kind == Misfit::Kind::kCorrelation) {
    shortfall -= misfit.radius * shortfall.cwiseSign();
    const Indices measurements = all_indices(model_.a->rows());
    block = transposed_product(submatrix(model_.a, measurements, rows),
                               submatrix(model_.a, measurements, entries));
    if (length(rows) * length(entries) < 4000000) block = with_entries(block);
  } else {
    block = submatrix(model_.a, rows, entries);
  }
  Vector correction = Vector::Zero(length(entries));
  LeastSquares(block).improve(correction, shortfall, {kEpsilon * norm(model_.target()(rows)), 50});
  x(entries) += correction;
}

}  // namespace l1magic
