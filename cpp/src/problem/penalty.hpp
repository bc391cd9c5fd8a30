#pragma once

#include "problem/model.hpp"

namespace l1magic {

struct PenaltyValue {
  double value = 0;
  double pinned = 0;  // the norm of the groups that infinite weights should hold at zero
};

PenaltyValue evaluate(const Penalty& penalty, In z);

// Shortens each group of p to its weight.
void project_onto_weights(const Penalty& penalty, Out p);

// One over the squared norm of each column, the same within a group, and of mean norm one.
// All ones where the norms are unknown or nearly equal, or L couples the entries.
Vector column_metric(const Model& model);

// The prox of the terms that act on x entry by entry (the penalty if L is the identity, the
// ridge and the bounds), with step `step * metric`, for the entries or groups in [begin, end).
void separable_prox(const Model& model, double step, const Vector& metric, Out x, Index begin,
                    Index end);
void separable_prox(const Model& model, double step, const Vector& metric, Out x);

}  // namespace l1magic
