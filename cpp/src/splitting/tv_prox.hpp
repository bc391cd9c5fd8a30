#pragma once

#include <memory>

#include "problem/model.hpp"

namespace l1magic {

// argmin step TV(x) + |x - v|^2 / 2 over the bounds.
class TvProx {
 public:
  explicit TvProx(const Model& model)
      : model_(model), bound_multiplier_(Vector::Zero(model.lower.size())) {}
  virtual ~TvProx() = default;

  // Writes the prox to x, and finds p and the bounds' multiplier q with x = v - step (D'p + q).
  void apply(In v, double step, Out x) {
    descend(v, step, x);
    if (!model_.has_bounds()) return;
    bound_multiplier_ = x;
    model_.clip(x);
    bound_multiplier_ = (bound_multiplier_ - x) / step;
  }

  virtual void multiplier(Out p) const = 0;
  const Vector& bound_multiplier() const { return bound_multiplier_; }

 protected:
  const Model& model_;

 private:
  // Finds p, and sets x = v - step D'p.
  virtual void descend(In v, double step, Out x) = 0;

  Vector bound_multiplier_;
};

// For one real signal, in time proportional to its length.
bool has_exact_prox(const Model& model);
std::unique_ptr<TvProx> make_exact_prox(const Model& model);

// For any shape, by a few sweeps from the last call's p, or at first from `start` if it has
// entries.
std::unique_ptr<TvProx> make_swept_prox(const Model& model, const Vector& start, int sweeps);

}  // namespace l1magic
