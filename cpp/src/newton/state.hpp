#pragma once

#include <optional>

#include "certificate/certificate.hpp"
#include "newton/walls.hpp"
#include "saddle/system.hpp"

namespace l1magic {

// The model as a cone program, a point inside its cones, and the Newton step from there.
// The primal-dual, log-barrier and predictor-corrector loops differ only in how they use it.
//
// This class holds what acts on x: the penalty's cones, with z = L x, and the bounds. Derived ones
// add the misfit and the linear system that joins the two.
class NewtonState {
 public:
  // Finds a direction with at most the given number of refinements.
  using Solve = std::function<SaddleSystem::Report(int)>;

  // The sum of h |z| over the cones of free height, and their number.
  struct Load {
    double total = 0;
    double count = 0;
  };

  explicit NewtonState(const Model& model);
  NewtonState(const NewtonState&) = delete;
  NewtonState& operator=(const NewtonState&) = delete;
  virtual ~NewtonState() = default;

  // Sets x to the least of  stiffness |L x|^2 + |K x - target|^2 / compliance.
  virtual void fit(double stiffness, double compliance) = 0;
  // Sets each z from x, and then each cone's t and h for a complementarity of about mu, with p = 0.
  virtual Load place_cones();
  virtual void open_cones(double mu);

  // The number of cones and walls; complementarity is mu times this on the central path.
  double degree() const { return degree_; }
  virtual double complementarity(Steps steps) const;
  double complementarity() const { return complementarity({0, 0}); }
  virtual double cost() const;

  // Refreshes the residuals after x, y or a cone has changed.
  virtual void evaluate();
  virtual double primal_residual() const;
  // The size against which that counts as small.
  double primal_scale() const;

  // Runs `solve` on a new factor. False if no usable direction came of it.
  virtual bool factor_and_solve(double gap, const Solve& solve) = 0;
  // Accurate enough for a relative gap of `gap`.
  virtual SaddleSystem::Report find_direction(double mu, bool correct, double gap,
                                              int max_refinements) = 0;
  virtual Steps largest_steps() const;
  virtual void advance(Steps steps);

  virtual void offer_dual(Certificate& certificate) = 0;
  // Groups of the residual that the last step's progress sends to zero, or to the radius.
  virtual Indices tight_rows() const = 0;

  const Model& model;
  std::optional<Cones> penalty;
  Walls walls;
  Vector x, dx;
  Vector transformed;  // L x, as of evaluate()

 protected:
  // The blocks and the diagonal of P. False if a point has left its cone.
  bool weigh_unknowns(Blocks& blocks, Vector& diagonal);
  // Minus the Lagrangian's gradient after a step with dx = 0, given the misfit's part of it.
  void aim_unknowns(double mu, bool correct, In slope, Out r1);
  // Given dx, finds the rest of the direction.
  void complete_unknowns();
  // Sets the two multipliers to those `step` along the current direction.
  void collect_multipliers(double step);

  double degree_ = 0;
  Vector multiplier_, bound_multiplier_;  // of L x and of the bounds

 private:
  // An infinite weight is an equality on L x, met by the method of multipliers.
  Indices pinned_;
  Vector pinned_multiplier_, pinned_change_;
  double pin_stiffness_ = 0;
};

// Cones over the groups whose price is neither zero nor infinite, if there are any.
std::optional<Cones> priced_cones(const Vector& prices, Index group_size);

// The parts of place_cones and open_cones that concern one family.
void add_load(const Cones& cones, NewtonState::Load& load);
void open(Cones& cones, double mu);

}  // namespace l1magic
