#pragma once

#include <vector>

#include "linalg/kernels.hpp"
#include "linalg/wavefront.hpp"
#include "problem/model.hpp"

namespace l1magic {

// argmin step TV(x) + |x - v|^2 / 2 over the bounds, by accelerated steps on its dual (Beck and
// Teboulle 2009) from the last call's multiplier p.
//
// The steps see only differences of v over the step, and p. Both are of order one whatever the
// image's level, so single precision costs about 1e-7 of the total variation.
class TvProx {
 public:
  TvProx(const Model& model, const Vector& start, int sweeps);

  // Writes the prox to x, and p and the bounds' multiplier q with x = v - step (D'p + q).
  void apply(In v, double step, Out x);
  void multiplier(Out p) const;
  const Vector& bound_multiplier() const { return bound_multiplier_; }

 private:
  void load(In v, double step);
  void correct(Index begin, Index end);
  void ascend(float momentum, Index begin, Index end);
  float* padded(Eigen::VectorXf& storage, Index part) const;

  const Model& model_;
  const Gradient& gradient_;
  Index pad_;    // zeros around each image, so that neighbours past the edge can be read
  Index pitch_;  // from one padded image to the next
  Wavefront wavefront_;
  std::vector<float> momenta_;  // of each sweep
  float ascent_;
  Eigen::VectorXf data_, dual_, lookahead_, correction_, weights_, low_, high_;
  std::vector<DualComponent> by_channel_, by_group_;
  Vector bound_multiplier_;
};

}  // namespace l1magic
