#include "problem/penalty.hpp"

#include "linalg/kernels.hpp"
#include "linalg/parallel.hpp"
#include "linalg/vectors.hpp"

namespace l1magic {
namespace {

Index separable_group_size(const Model& model) {
  return model.is_separable() ? model.penalty.group_size : 1;
}

}  // namespace

PenaltyValue evaluate(const Penalty& penalty, In z) {
  const Index groups = penalty.weights.size();
  const auto sum = [&](Index begin, Index end) {
    PenaltyValue part;
    for (Index g = begin; g < end; ++g) {
      const double length = group_norm(z.data(), groups, penalty.group_size, g);
      if (penalty.weights[g] < kInfinity) {
        part.value += penalty.weights[g] * length;
      } else {
        part.pinned += square(length);
      }
    }
    return part;
  };
  PenaltyValue total =
      parallel_reduce(groups, kStreamGrain / 2, sum, [](PenaltyValue a, PenaltyValue b) {
        return PenaltyValue{a.value + b.value, a.pinned + b.pinned};
      });
  total.pinned = std::sqrt(total.pinned);
  return total;
}

void project_onto_weights(const Penalty& penalty, Out p) {
  resize_groups(p, penalty.group_size,
                [&](Index g, double length) { return std::min(length, penalty.weights[g]); });
}

Vector column_metric(const Model& model) {
  const Vector* norms = model.a->squared_column_norms();
  if (norms == nullptr || !model.is_separable()) return Vector::Ones(model.size());
  const Index size = separable_group_size(model);
  Vector squares = norms->reshaped(model.size() / size, size).rowwise().mean();
  const double mean = typical(squares);
  squares = (squares.array() > 0).select(squares, mean);
  // Evening out small differences would only spoil orthonormal rows.
  if (squares.maxCoeff() < 8 * squares.minCoeff()) return Vector::Ones(model.size());
  return (mean / squares.array()).replicate(size, 1);
}

void separable_prox(const Model& model, double step, const Vector& metric, Out x, Index begin,
                    Index end) {
  const Vector& weights = model.penalty.weights;
  const Index size = separable_group_size(model);
  const Index count = end - begin;
  if (size > 1) {
    for (Index g = begin; g < end; ++g) {
      const double length = group_norm(x.data(), weights.size(), size, g);
      const double threshold = step * metric[g] * weights[g];
      scale_group(x.data(), weights.size(), size, g,
                  length > threshold ? 1 - threshold / length : 0);
    }
    return;
  }
  auto part = x.segment(begin, count);
  if (model.has_penalty() && model.is_separable()) {
    kernels().shrink(step, metric.data() + begin, weights.data() + begin, part.data(), count);
  }
  if (model.ridge > 0) {
    part.array() /= 1 + step * model.ridge * metric.segment(begin, count).array();
  }
  if (model.has_bounds()) {
    part = part.cwiseMax(model.lower.segment(begin, count))
               .cwiseMin(model.upper.segment(begin, count));
  }
}

void separable_prox(const Model& model, double step, const Vector& metric, Out x) {
  parallel_for(x.size() / separable_group_size(model), kStreamGrain,
               [&](Index begin, Index end) { separable_prox(model, step, metric, x, begin, end); });
}

}  // namespace l1magic
