// Every program is
//
//     minimise  penalty(L x) + misfit(A x - b) + ridge |x|^2 / 2   over  lower <= x <= upper.
//
// Vectors of groups are planar: with G groups, component c of group g is entry c G + g.
// A complex vector is its real parts and then its imaginary parts, in groups of two.
#pragma once

#include <cstdint>

#include "l1magic/operators/operator.hpp"

namespace l1magic {

// The sum over groups of weight times Euclidean norm.
struct Penalty {
  OperatorPtr transform;  // L; null is the identity
  Index group_size = 1;
  Vector weights;  // one a group; empty for no penalty. Zero frees a group, infinity pins it.

  static Penalty l1(Index size, double weight = 1);
  static Penalty total_variation(const Indices& shape, double weight = 1);
};

struct Misfit {
  enum class Kind : std::uint8_t {
    // The least of  sum caps |e| + |q|^2 / (2 softness)  over  r = e + s + q, |s| <= radius.
    // A part that is empty or zero is absent, so the default is the constraint r = 0.
    kResidual,
    // The constraint that no group of A'r is longer than `radius`.
    kCorrelation,
    // The longest group of r.
    kPeak,
  };

  Kind kind = Kind::kResidual;
  Index group_size = 1;
  Vector caps;  // one a group. Zero ignores a residual, infinity pins it.
  double radius = 0;
  double softness = 0;  // radius and softness exclude each other

  static Misfit equality() { return {}; }
  static Misfit ball(double radius) { return {Kind::kResidual, 1, {}, radius, 0}; }
  static Misfit squares() { return {Kind::kResidual, 1, {}, 0, 1}; }
  static Misfit absolute(Index size) { return {Kind::kResidual, 1, Vector::Ones(size), 0, 0}; }
  static Misfit dantzig(double radius) { return {Kind::kCorrelation, 1, {}, radius, 0}; }
  static Misfit peak() { return {Kind::kPeak, 1, {}, 0, 0}; }

  bool has_caps() const { return caps.size() > 0; }
  // Equality, ball or squares: the misfits that depend on |r| alone.
  bool is_euclidean() const { return kind == Kind::kResidual && !has_caps(); }
  bool is_equality() const { return is_euclidean() && radius == 0 && softness == 0; }
  bool is_constraint() const {
    return kind == Kind::kCorrelation || (is_euclidean() && softness == 0);
  }
};

struct Problem {
  OperatorPtr a;
  Vector b;
  Penalty penalty;
  Misfit misfit;
  Vector lower = {};  // both empty, or both of x's size
  Vector upper = {};
  double ridge = 0;
};

}  // namespace l1magic
