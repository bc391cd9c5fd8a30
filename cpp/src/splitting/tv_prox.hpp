#pragma once

#include <memory>

#include "linalg/planar.hpp"
#include "linalg/workspace.hpp"
#include "problem/model.hpp"

namespace l1magic {

// argmin step TV(x) + |x - v|^2 / 2 over the bounds of the direct term.
class TvProx {
 public:
  TvProx(const MappedTerm& term, const Separable& direct)
      : gradient_(*term.gradient()),
        norms_(*term.group_norm()),
        direct_(direct),
        bound_multiplier_(Vector::Zero(direct.lower().size())) {}
  virtual ~TvProx() = default;

  // Writes the prox to x, and finds p and the bounds' multiplier q with x = v - step (D'p + q).
  template <class Real>
  void apply(RealsIn<Real> v, double step, RealsOut<Real> x) {
    if constexpr (std::is_same_v<Real, float>) {
      descend_single(v, step, x);
    } else {
      descend(v, step, x);
    }
    if (!direct_.has_bounds()) return;
    parallel_for(x.size(), kStreamGrain / 2, [&](Index begin, Index end) {
      const Index count = end - begin;
      auto some = x.segment(begin, count);
      const auto free = some.template cast<double>();
      const auto held = free.cwiseMax(direct_.lower().segment(begin, count))
                            .cwiseMin(direct_.upper().segment(begin, count));
      bound_multiplier_.segment(begin, count) = (free - held) * (1 / step);
      some = held.template cast<Real>();
    });
  }

  virtual void multiplier(Out p) const = 0;
  const Vector& bound_multiplier() const { return bound_multiplier_; }

 protected:
  const Gradient& gradient_;
  const ConeFamily& norms_;
  const Separable& direct_;

 private:
  // Finds p, and sets x = v - step D'p.
  virtual void descend(In v, double step, Out x) = 0;
  virtual void descend_single(SingleIn v, double step, SingleOut x) {
    Temporary exact_v(v.size());
    Temporary exact_x(v.size());
    convert(v, exact_v);
    descend(exact_v, step, exact_x);
    convert(exact_x, x);
  }

  Vector bound_multiplier_;
};

// For one real signal, in time proportional to its length.
bool has_exact_prox(const MappedTerm& term, const Separable& direct);
std::unique_ptr<TvProx> make_exact_prox(const MappedTerm& term, const Separable& direct);

// For any shape, by a few sweeps from the last call's p, or at first from `start` if it has
// entries.
std::unique_ptr<TvProx> make_swept_prox(const MappedTerm& term, const Separable& direct, In start,
                                        int sweeps);

}  // namespace l1magic
