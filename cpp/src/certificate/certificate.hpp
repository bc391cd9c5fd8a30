#pragma once

#include "certificate/dual_bound.hpp"
#include "l1magic/options.hpp"

namespace l1magic {

// The best primal and dual points offered so far. It computes every figure itself, with the
// problem's own operator, and trusts nothing that a method says.
class Certificate {
 public:
  struct Tolerance {
    double relative;
    double absolute_gap;  // replaces the relative one on the gap if positive
  };

  // `row_units` undoes a scaling of the rows, so that the violation is the caller's too.
  Certificate(const Model& model, Tolerance tolerance, Vector row_units);

  // With `prefer`, x is kept whenever it is certified, even over a slightly better point.
  // Returns whether it was kept.
  bool offer_primal(In x, bool prefer = false);
  // p and q, the multipliers of L x and of the bounds, are read only if L is not the identity.
  void offer_dual(In y, In p = Vector(), In q = Vector());
  // For constraints that no point meets more nearly than `excess`: that much is not priced into
  // the gap, and the dual point, which may have run off to prove it, is dropped.
  void excuse(double excess);

  bool holds() const { return x_.size() > 0 && error(best_) <= 1; }
  // The larger of gap and violation, in units of their tolerances.
  double error() const { return x_.size() > 0 ? error(best_) : kInfinity; }

  double objective() const { return best_.objective; }
  double lower_bound() const { return bound_; }
  double gap() const { return gap(best_, false); }
  double violation() const { return best_.violation; }
  const Vector& x() const { return x_; }
  const Vector& y() const { return y_; }
  const Vector& p() const { return p_; }
  const Vector& q() const { return q_; }

  // In the model's units and signs.
  void write(Solution& solution);

 private:
  struct Measure {
    double objective = kInfinity;
    double violation = kInfinity;
    bool is_zero = false;  // the objective, but for rounding
    double excess = 0;     // beyond rounding, of the misfit's constraint ...
    double pinned = 0;     // ... and of infinite weights
  };

  Measure measure(In x);
  bool is_zero_but_for_rounding(In x, In residual) const;
  void forget_dual();
  double gap(const Measure& point, bool priced) const;
  double error(const Measure& point) const;

  const Model& model_;
  Tolerance tolerance_;
  Vector row_units_;
  DualBound prover_;
  double data_size_;

  Measure best_;
  double bound_ = 0;
  double excused_ = 0;
  double multiplier_size_ = 0;
  double pinned_multiplier_size_ = 0;
  Vector x_, y_, p_, q_;
  // The middle two also hold the residual and L x of a primal point.
  Vector trial_x_, trial_y_, trial_p_, trial_q_;
};

}  // namespace l1magic
