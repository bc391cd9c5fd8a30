#pragma once

#include <memory>
#include <optional>

#include "operators/least_squares.hpp"
#include "saddle/system.hpp"

namespace l1magic {

// Turns any guess at the multipliers into a dual-feasible point, and so into a lower bound.
//
// For y and p with no group of p longer than its weight, and q = -(K'y + L'p), weak duality gives
//
//     optimum >= -target'y - M*(y) - max over the bounds of q'x.
//
// So q must vanish wherever x is unbounded. That is repaired to rounding and then checked;
// the inequalities are met by scaling.
class DualBound {
 public:
  explicit DualBound(const Model& model);

  // Makes y and p feasible in place, or returns minus infinity. p and q (the multiplier of the
  // bounds) count only if L is not the identity. What rounding leaves of an equality is charged
  // against the bound at the primal point x.
  double prove(Out y, Out p, Out q, In x);

 private:
  double prove_separable(Out y, In x);
  double prove_coupled(Out y, Out p, Out q, In x);

  double slope_rounding(Index i, double multiplier_norm) const;
  double pull_at(Index i) const;
  bool cancel_free_slopes(Out y);
  void silence_ignored_rows(Out y) const;
  double separable_scale() const;
  double separable_value(double scale) const;

  void cancel_channel_means(Out y, Out q);
  bool measure_imbalance(In y, In p, In q);
  bool repair_by_transform(In y, Out p, In q);
  bool repair_jointly(Out y, Out p, In q);

  double best_scale(In y, double limit, double linear, double quadratic) const;
  double misfit_value(In y, double scale) const;

  const Model& model_;
  bool has_free_entries_ = false;
  double least_multiplier_ = 0;  // a y that repairs have left shorter than this is all rounding
  Vector slope_;                 // K'y
  Vector imbalance_, work_, transformed_, measured_;

  Indices held_, wanted_;  // the columns of K that y is made orthogonal to
  std::optional<LeastSquares> projector_;
  Vector row_mask_;
  Vector column_norms_;  // of K, exact or from random products, where entries are free

  Matrix channel_images_;  // an orthogonal basis for K times constant images ...
  Matrix channel_levels_;  // ... and the constants that give it
  bool transform_repairs_ = false;
  std::optional<Krylov> krylov_;
  std::unique_ptr<SaddleSystem> joint_;
};

}  // namespace l1magic
