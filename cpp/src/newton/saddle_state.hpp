#pragma once

#include "newton/state.hpp"

namespace l1magic {

// The Newton state for any misfit. Its cones hold parts of the residual,
//     K x - target = (z of `rows`) + (z of `ball`) + softness y,
// and their multipliers p all equal y.
class SaddleState final : public NewtonState {
 public:
  SaddleState(const Model& model, const SaddleSystem::Settings& settings);

  template <class Visit>
  void for_each_cones(const Visit& visit) {
    if (penalty) visit(*penalty);
    for_each_misfit_cones(*this, visit);
  }

  void fit(double stiffness, double compliance) override;
  Load place_cones() override;
  void open_cones(double mu) override;

  using NewtonState::complementarity;
  double complementarity(Steps steps) const override;
  double cost() const override;
  void evaluate() override;
  double primal_residual() const override;
  double dual_residual() const { return norm(dual_residual_); }

  // While the gap is large a Gram matrix in single precision will do, at half the cost.
  bool factor_and_solve(double gap, const Solve& solve) override;
  bool factor(Precision precision = Precision::kDouble);
  SaddleSystem::Report find_direction(double mu, bool correct, double gap,
                                      int max_refinements) override;
  SaddleSystem::Report find_direction(double mu, bool correct, Accuracy accuracy,
                                      int max_refinements = 10);
  Steps largest_steps() const override;
  void advance(Steps steps) override;

  void offer_dual(Certificate& certificate) override { offer_dual(certificate, 0); }
  // Offers the multipliers `step` along the current direction.
  void offer_dual(Certificate& certificate, double step);
  Indices tight_rows() const override;

  std::optional<Cones> rows, ball;
  Vector y, dy;

 private:
  template <class Self, class Visit>
  static void for_each_misfit_cones(Self& self, const Visit& visit) {
    if (self.rows) visit(*self.rows);
    if (self.ball) visit(*self.ball);
  }

  void weigh_misfit();
  void divide_by_curvature(const Cones& cones, In in, Out out);

  SaddleSystem system_;
  Precision precision_ = Precision::kDouble;
  double dual_scale_ = 0;
  Blocks row_compliance_;
  Vector primal_residual_, dual_residual_, slope_;
  Vector r1_, r2_, part_, measured_;
};

}  // namespace l1magic
