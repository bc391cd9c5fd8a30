#pragma once

#include <array>
#include <memory>

#include "certificate/monitor.hpp"

namespace l1magic {

// A firmly nonexpansive map T whose fixed points are the model's solutions.
class Scheme {
 public:
  // A stretch of the state, and its weight in the squared norm under which T is nonexpansive.
  struct Part {
    Index begin = 0;
    Index size = 0;
    double weight = 0;

    template <class State>
    auto of(State& state) const {
      return state.segment(begin, size);
    }
  };

  virtual ~Scheme() = default;

  virtual Vector start() = 0;
  // False if it cannot be computed.
  virtual bool apply(const Vector& state, Vector& image) = 0;
  // Retunes the steps by the progress since `anchor`, and restates `image` to suit them.
  virtual void rebalance(const Vector& anchor, Vector& image) = 0;
  // Of the last application.
  virtual const Vector& x() const = 0;
  virtual void offer_dual(const Vector& image, Certificate& certificate) = 0;

  std::array<Part, 3> parts;  // for x, the misfit and L x

 protected:
  Index lay_out(Index x, Index misfit, Index transformed) {
    parts = {Part{0, x, 1}, Part{x, misfit, 1}, Part{x + misfit, transformed, 1}};
    return x + misfit + transformed;
  }

  // Halfway, in logarithms, from `step` to the ratio of the distances gone.
  static double balanced(double step, double primal_distance, double dual_distance) {
    const double ratio = primal_distance / dual_distance / step;
    return std::isnan(ratio) ? step : step * std::clamp(std::sqrt(ratio), 0.25, 4.0);
  }
};

std::unique_ptr<Scheme> make_primal_dual_scheme(const Context& context);
std::unique_ptr<Scheme> make_projection_scheme(const Context& context);

}  // namespace l1magic
