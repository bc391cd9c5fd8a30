#pragma once

#include <cstdint>

#include "linalg/blocks.hpp"

namespace l1magic {

// The largest primal and dual steps that stay in the cones.
struct Steps {
  double primal = kInfinity;
  double dual = kInfinity;

  Steps limited_by(Steps other) const {
    return {std::min(primal, other.primal), std::min(dual, other.dual)};
  }
};

// Cones |z| <= t of one size, over some groups of a planar vector. The dual cone is |p| <= h.
//
// The Newton equations, in Nesterov-Todd scaling, leave p + dp = offset + curvature dz once
// t and h are eliminated. How they are depends on what t is.
class Cones {
 public:
  enum class Height : std::uint8_t {
    kPriced,  // each t has a cost
    kFixed,   // each t is given
    kShared,  // one t of cost one serves all
  };

  // `values` are the costs, or the given heights, of the `members` among `groups` groups.
  Cones(Height height, Indices members, Index groups, Index group_size, Vector values);

  Index count() const { return t.size(); }
  Height height() const { return height_; }
  const Indices& members() const { return members_; }
  double length(Index cone) const { return group_norm(z.data(), count(), size_, cone); }
  double cost() const { return cost_of(t); }
  double cost_slope() const { return cost_of(dt); }

  // Between the members' entries and the whole vector.
  void gather(In whole, Out part) const;
  void add_to(In part, double factor, Out whole) const;
  // Writes blocks for the members into the whole vector's.
  void scatter(const Blocks& part, Blocks& whole) const;

  // Sets (h, p) to the point of the central path that belongs to (t, z).
  void centre_dual(double mu);
  double complementarity(Steps steps) const;
  // The squared residuals of centrality at mu (cones of one dimension) and of h against its cost.
  double squared_centring_residual(double step, double mu) const;
  double squared_cost_residual() const;
  // The change of the barrier -sum log(t^2 - |z|^2) over a step, and its slope at the start.
  double barrier_change(double step) const;
  double barrier_slope() const;

  // Computes the scaling and `curvature`. False if a point has left its cone.
  bool linearize();
  // For kShared, the inverse of the whole curvature is that of `curvature` plus this squared.
  void shared_compliance(Out rank_one) const;
  // Computes `offset` for the target mu, with Mehrotra's correction from the current direction.
  // It leaves in dh what h + dh would be for dt = dz = 0.
  void aim(double mu, bool correct);
  // Given dz and dp, finds dt and dh.
  void complete_direction();
  Steps largest_steps() const;
  void advance(Steps steps);

  // By the last step's progress: whether z is bound for zero, or for kFixed for the boundary.
  bool is_tight(Index cone) const { return is_tight_[cone]; }

  Vector t, z, h, p;
  Vector dt, dz, dh, dp;
  Blocks curvature;
  Vector offset;

 private:
  double cost_of(const Vector& heights) const;
  void linearize_intervals();
  void linearize_balls();
  void aim_intervals(double mu, bool correct);
  void aim_balls(double mu, bool correct);
  double along(const Vector& values, Index cone) const;
  double primal_slack(Index cone) const;
  double dual_slack(Index cone) const;

  Height height_;
  Indices members_;
  Index groups_, size_;
  Vector costs_;
  // The Hessian in (t, z) is [a, -c u'; -c u, C], where C is `a` along u and tangential across.
  // Until linearize() ends, curvature.radial holds its Schur complement a - c^2 / a.
  Vector a_, c_;
  double schur_sum_ = 0;
  Vector w0_, w1_;  // the scaling point is a multiple eta of (w0, w1 u)
  std::vector<bool> is_tight_;
};

}  // namespace l1magic
