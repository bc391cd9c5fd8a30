#pragma once

#include "active_set/held_columns.hpp"
#include "problem/model.hpp"

namespace l1magic {

// |A x - b|^2 / 2 + level g(x)  on some of the groups of the direct term g, and a point x of it.
// The other groups are at zero.
class WorkingSet {
 public:
  struct Block {
    Index group;
    Index first, width;  // its slots
    double weight;
    double step;   // one over the curvature of the misfit
    double gauge;  // what its slopes are measured against: its weight, unless that is zero
    bool is_idle;  // the last sweep left it at zero
    double slope;  // the norm of its correlations when last it was zero
  };

  struct Sweep {
    double level;
    double noise;       // a step with less effect on A x is taken only if it is to zero
    double relaxation;  // the share of a full step that is taken
    bool skips_zeros;
  };

  WorkingSet(const Model& model, const Columns& columns);

  const std::vector<Block>& blocks() const { return blocks_; }
  HeldColumns& columns() { return held_; }
  const HeldColumns& columns() const { return held_; }
  const Vector& x() const { return x_; }
  double ridge() const { return direct_.ridge(); }
  double lower(Index i) const { return lower_.size() > 0 ? lower_[i] : -kInfinity; }
  double upper(Index i) const { return upper_.size() > 0 ? upper_[i] : kInfinity; }
  // The model's entry for each of x.
  const Indices& entries() const { return entries_; }
  template <class Values>
  auto part(Values& values, const Block& block) const {
    return values.segment(block.first * held_.sides(), block.width * held_.sides());
  }
  bool is_zero(const Block& block) const { return (part(x_, block).array() == 0).all(); }
  double penalty() const;
  // `factor` times g on these groups.
  SeparablePtr restricted(double factor) const;

  // Adds groups at the values that the model's x gives them.
  void add(const Indices& groups, const Vector& whole);
  // Keeps the chosen blocks, and returns their slots. The others must be zero.
  Indices keep(const Indices& blocks);

  // Takes a proximal step in each block in turn. Returns the largest, as a change of slope over the
  // block's gauge.
  double sweep(const Sweep& how);
  // Moves to `target`, less any change of sign and within the bounds, unless the objective would
  // rise by more than `noise`. The state at the target may be given, to save the products.
  bool try_point(double level, double noise, In target, const Vector* state = nullptr);
  // The same for a point of scalars within the bounds, whose signs may change, given its residual
  // and its correlations A'r.
  bool jump(double level, double noise, In target, In residual, In correlations);
  // Marks x, and tries going on from the last mark by `share` of the way come since.
  void extrapolate(double level, double share);

 private:
  bool keep_if_lower(double penalty_rise, double noise);
  void note_slope(Block& scalar, double correlation, double value) const;
  double step_scalar(Block& block, const Sweep& how);
  double step_group(Block& block, const Sweep& how);

  const Separable& direct_;
  const Columns& source_;
  HeldColumns held_;
  std::vector<Block> blocks_;
  Indices entries_;
  Vector x_, marked_, lower_, upper_;
  Vector aim_, fall_, saved_x_, saved_state_;
};

}  // namespace l1magic
