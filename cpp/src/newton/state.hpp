#pragma once

#include <optional>

#include "certificate/certificate.hpp"
#include "newton/walls.hpp"
#include "saddle/system.hpp"

namespace l1magic {

// The model as a cone program, a point inside its cones, and the Newton step from there.
// The primal-dual, log-barrier and predictor-corrector loops differ only in how they use it.
//
// The penalty's cones hold z = L x. The misfit's hold parts of the residual:
//     K x - target = (z of `rows`) + (z of `ball`) + softness y,
// and their multipliers p all equal y.
class NewtonState {
 public:
  NewtonState(const Model& model, const SaddleSystem::Settings& settings);

  template <class Visit>
  void for_each_cones(const Visit& visit) {
    for (std::optional<Cones>* cones : {&penalty, &rows, &ball}) {
      if (*cones) visit(**cones);
    }
  }

  // The number of cones and walls; complementarity is mu times this on the central path.
  double degree() const { return degree_; }
  double complementarity(Steps steps = {0, 0});
  double cost();

  // Refreshes the residuals after x, y or a cone has changed.
  void evaluate();
  double primal_residual() const;
  double dual_residual() const { return norm(dual_residual_); }
  // The size against which the first counts as small.
  double primal_scale() const;

  // What the Newton equations must be solved to for a relative gap of `gap`.
  Accuracy accuracy_for(double gap);

  // Runs `solve`, which finds a direction with at most the given number of refinements, on a new
  // factor. While the gap is large a Gram matrix in single precision will do, at half the cost.
  // False if no usable direction came of it.
  bool factor_and_solve(double gap, const std::function<SaddleSystem::Report(int)>& solve);
  Precision precision() const { return precision_; }
  bool factor(Precision precision = Precision::kDouble);
  SaddleSystem::Report find_direction(double mu, bool correct, Accuracy accuracy,
                                      int max_refinements = 10);
  Steps largest_steps();
  void advance(Steps steps);

  // Offers the multipliers `step` along the current direction.
  void offer_dual(Certificate& certificate, double step = 0);

  const Model& model;
  SaddleSystem system;
  std::optional<Cones> penalty, rows, ball;
  Walls walls;
  Vector x, y, dx, dy;
  Vector transformed;  // L x, as of evaluate()

 private:
  void weigh_penalty();
  void weigh_misfit();
  void collect_penalty_multiplier(double step);
  void divide_by_curvature(const Cones& cones, In in, Out out);

  Precision precision_ = Precision::kDouble;
  double degree_ = 0;
  double dual_scale_ = 0;
  // An infinite weight is an equality on L x, met by the method of multipliers.
  Indices pinned_;
  Vector pinned_multiplier_, pinned_change_;
  double pin_stiffness_ = 0;
  Blocks row_compliance_;
  Vector primal_residual_, dual_residual_, slope_;
  Vector r1_, r2_, multiplier_, bound_multiplier_, part_, measured_;
};

}  // namespace l1magic
