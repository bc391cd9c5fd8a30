#pragma once

#include <memory>

#include "linalg/planar.hpp"
#include "splitting/dual_metric.hpp"
#include "splitting/methods.hpp"

namespace l1magic {

// A firmly nonexpansive map T whose fixed points are the model's solutions, in the precision
// `Real`.
template <class Real>
class Scheme {
 public:
  using State = Reals<Real>;

  // A stretch of the state, and its weight in the squared norm under which T is nonexpansive.
  struct Part {
    Index begin = 0;
    Index size = 0;
    double weight = 1;

    template <class Whole>
    auto of(Whole& state) const {
      return state.segment(begin, size);
    }
  };

  virtual ~Scheme() = default;

  virtual State start() = 0;
  // False if it cannot be computed.
  virtual bool apply(const State& state, State& image) = 0;
  // Retunes the steps by the progress since the start or the last mark, and restates `image` to
  // suit them.
  virtual void mark(const State& /*state*/) {}
  virtual void rebalance(State& image) = 0;
  // Of the last application. `rounds` is for Certificate::offer_dual.
  virtual void write_x(const State& image, Out x) const = 0;
  virtual void offer_dual(const State& image, int rounds) = 0;
  // Whether x has exact zeros wherever a term makes them.
  virtual bool keeps_zeros() const = 0;
  // The time of an application, in the units of product_cost, where that is known.
  virtual double step_cost() const { return 0; }

  std::vector<Part> parts;  // x first

 protected:
  void add_part(Index size) { parts.push_back({state_size(), size}); }
  Index state_size() const { return parts.empty() ? 0 : parts.back().begin + parts.back().size; }

  // Halfway, in logarithms, from `step` to the ratio of the distances gone, and by at most `limit`.
  static double balanced(double step, double primal_distance, double dual_distance, double limit) {
    const double ratio = primal_distance / dual_distance / step;
    return std::isnan(ratio) ? step : step * std::clamp(std::sqrt(ratio), 1 / limit, limit);
  }
};

// Where a run stands, so that another can go on from there in higher precision.
struct Resumption {
  Iterate point;
  double step = 0;  // zero for a fresh start
  std::vector<DualMetric> metrics = {};
  Index iteration = 0;
};

template <class Real>
class ResumableScheme : public Scheme<Real> {
 public:
  virtual Resumption pause(const Reals<Real>& image) = 0;
};

// It starts from context.start, with the step and the metrics of `earlier` if that has them.
template <class Real>
std::unique_ptr<ResumableScheme<Real>> make_primal_dual_scheme(const Context& context,
                                                               Splitting kind,
                                                               const Resumption& earlier);
std::unique_ptr<Scheme<double>> make_projection_scheme(const Context& context);

}  // namespace l1magic
