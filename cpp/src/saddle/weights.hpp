#pragma once

#include "linalg/blocks.hpp"
#include "problem/model.hpp"

namespace l1magic {

// Every Newton step, projection and dual repair solves
//
//     [ P   K' ] [dx]   [r1]        P = L' penalty L + diag(diagonal)
//     [ K  -T  ] [dy] = [r2],       T = misfit + sign rank_one rank_one'.
//
// Both P and T are positive semidefinite.
struct SaddleWeights {
  explicit SaddleWeights(const Model& model)
      : penalty(model.transformed_size() / model.penalty.group_size, model.penalty.group_size),
        diagonal(Vector::Zero(model.size())),
        misfit(model.k->rows() / model.misfit.group_size, model.misfit.group_size) {}

  Blocks penalty;
  Vector diagonal;  // the same within a group, if L is the identity
  Blocks misfit;
  Vector rank_one;
  double sign = 0;
};

// out = P x. `work` has the size of L x.
inline void apply_curvature(const Model& model, const SaddleWeights& weights, In x, Out work,
                            Out out) {
  model.transform(x, work);
  weights.penalty.apply(work, work);
  model.transform_adjoint(work, out);
  out += weights.diagonal.cwiseProduct(x);
}

// out = T y
inline void apply_compliance(const SaddleWeights& weights, In y, Out out) {
  weights.misfit.apply(y, out);
  if (weights.sign != 0) out += weights.sign * dot(weights.rank_one, y) * weights.rank_one;
}

}  // namespace l1magic
