#pragma once

#include "certificate/dual_bound.hpp"
#include "l1magic/options.hpp"
#include "linalg/workspace.hpp"
#include "problem/restore.hpp"

namespace l1magic {

// The best primal and dual points offered so far. It computes every figure itself, with the
// problem's own operators, and trusts nothing that a method or a trait says.
class Certificate {
 public:
  struct Tolerance {
    double relative;
    double absolute_gap = 0;  // replaces the relative one on the gap if positive
  };

  // What presolve did that the caller's view depends on. Either may be empty.
  struct Frame {
    Vector row_units;  // of the misfit's rows, in which the violation must be small too
    Vector origin;     // which will be added to x, and so rounds it
  };

  static constexpr int kFewRounds = DualBound::kFewRounds;

  Certificate(const Model& model, Tolerance tolerance, Frame frame = {});

  // With `prefer`, x is kept whenever it is certified, even over a slightly better point.
  // Returns whether it was kept.
  bool offer_primal(In x, bool prefer = false);
  // y is stacked. q may be left out, and is then found from y. The repair may take up to `rounds`
  // further rounds, each about as dear as an iteration on the penalties, if that may finish the
  // proof.
  void offer_dual(In y, In q = Vector(), int rounds = 0);
  // The same without a copy of y, which it overwrites.
  void offer_dual_in_place(Out y, In q, int rounds);
  // The same for a y that `write` fills in; it returns q. One of over `most_copied` entries is
  // written over the best, to spare a second. The bound is then the latest, and may fall, so it is
  // left alone if it holds, if time is up, or if there are no rounds.
  static constexpr Index kMostCopiedMultipliers = Index{1} << 23;  // 64 MB
  void offer_written_dual(const std::function<const Vector&(Out)>& write, int rounds,
                          Index most_copied = kMostCopiedMultipliers);
  // For a misfit that no point meets more nearly than `excess`: that much is not priced into
  // the gap, and the dual point, which may have run off to prove it, is dropped.
  void excuse(double excess);

  bool holds() const { return error() <= 1; }
  // The larger of gap and violation, in units of their tolerances.
  double error() const { return best_.x.size() > 0 ? error(measure_) : kInfinity; }

  double objective() const { return measure_.objective; }
  double lower_bound() const { return bound_; }
  double gap() const { return gap(measure_, false); }
  double violation() const { return measure_.violation; }
  const Vector& best_x() const { return best_.x; }  // empty until one is offered
  // With it, the multipliers that prove the bound.
  const Iterate& best() const;
  // Hands that over without a copy. Nothing more may be asked or offered.
  Iterate take_best();
  Tolerance tolerance() const { return tolerance_; }

 private:
  struct Measure {
    double objective = kInfinity;
    double violation = kInfinity;
    bool is_zero = false;  // the objective, but for rounding
    Vector excess;         // of each term's constraint, beyond rounding
  };

  void measure(In x, Measure& point) const;
  double violation_of(std::size_t j, In x, In z, double& excess) const;
  double excess_by_row(In x, Out z, double whole_excess) const;
  bool consider(In x, bool prefer);
  double solve_rounding() const;
  double goal_for(int rounds) const;
  bool prove(Out y, In q, DualBound::Effort effort);
  void price_multipliers();
  void recharge_dual();
  void price_restoration();
  void forget_dual();
  double gap(const Measure& point, bool priced) const;
  double error(const Measure& point) const;

  const Model& model_;
  Tolerance tolerance_;
  Frame frame_;
  DualBound prover_;
  double data_size_;
  bool has_uneven_data_;
  double objective_rounding_ = 0;

  mutable Iterate best_;  // multipliers of zero stay empty until they are asked for
  Measure measure_, trial_measure_;
  double bound_ = 0;
  double charged_at_ = 0;  // the norm of the x at which the bound's errors were charged
  double excused_ = 0;
  Vector prices_;           // of breaking each term's constraint, by its multiplier
  double least_price_ = 0;  // of the misfit's, by what meeting it has been seen to cost
  bool is_priced_ = false;  // the best point has been through price_restoration
  std::optional<Restorer> restorer_;
};

}  // namespace l1magic
