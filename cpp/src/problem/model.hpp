#pragma once

#include <functional>

#include "l1magic/operators/gradient.hpp"
#include "l1magic/problem/problem.hpp"

namespace l1magic {

// Throws std::invalid_argument if sizes or signs do not fit together.
void validate(const Problem& problem);

// A problem as methods see it: the misfit acts on K x - target, which is A x - b
// or, for the Dantzig constraint, A' times that.
struct Model : Problem {
  explicit Model(Problem problem);

  Index size() const { return a->cols(); }
  Index transformed_size() const { return is_separable() ? size() : penalty.transform->rows(); }
  bool has_penalty() const { return penalty.weights.size() > 0; }
  bool has_bounds() const { return lower.size() > 0; }
  bool is_separable() const { return penalty.transform == nullptr; }
  bool is_very_tall() const { return a->rows() > 30 * size() + 1000; }
  // So few columns that vectors of A's height cost more than A does.
  bool is_thin() const { return is_very_tall() && size() < 100 && a->has_entries(); }
  const Gradient* gradient() const {
    return dynamic_cast<const Gradient*>(penalty.transform.get());
  }
  double lower_at(Index i) const { return has_bounds() ? lower[i] : -kInfinity; }
  double upper_at(Index i) const { return has_bounds() ? upper[i] : kInfinity; }

  // The weight on entry i of L x.
  double weight_at(Index i) const {
    const Vector& weights = penalty.weights;
    return has_penalty() ? weights[i < weights.size() ? i : i % weights.size()] : 0;
  }
  // How hard the gradient `slope` pulls x[i] away from zero, in a direction that the bounds permit.
  double pull(Index i, double slope) const {
    const bool blocked = has_bounds() && (slope < 0 ? upper[i] : lower[i]) == 0;
    return blocked ? 0 : std::abs(slope);
  }

  const Vector& target() const { return correlated_b_.size() > 0 ? correlated_b_ : b; }
  void residual(In x, Out r) const;           // K x - target
  void transform(In x, Out z) const;          // L x
  void transform_adjoint(In p, Out x) const;  // L' p
  // Moves x into its bounds, and zeroes the entries that an infinite weight pins.
  void clip(Out x) const;

  OperatorPtr k;
  // For total variation, the image that is constant in each channel and fits best. It may dwarf
  // the rest of x, so steps and tolerances are measured against the part of b that it leaves.
  Vector background;
  double unexplained;     // the norm of that part, or of b
  double typical_weight;  // of the penalty
  bool has_pins;          // some weight of the penalty is infinite
  // Of the sparse saddle system. It takes a while to find, so the first to do so leaves it here.
  mutable std::vector<int> elimination_order;
  // Whether the solve has been told to stop, so that inner iterations should be cut short.
  std::function<bool()> is_late = [] { return false; };

 private:
  Vector correlated_b_;  // A'b, for the Dantzig constraint
};

// Column c is `a` times the image that is one in channel c and zero in the others.
Matrix images_of_constants(const Operator& a, Index channels);

// The mean of the entries that are positive and not far above their geometric mean; one if there
// are none.
double typical(const Vector& weights);

}  // namespace l1magic
