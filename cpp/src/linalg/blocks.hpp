#pragma once

#include "linalg/vectors.hpp"

namespace l1magic {

// A symmetric block-diagonal matrix on a planar vector of groups. Each block has the eigenvalue
// `radial` along a unit `direction` and `tangential` across it, as the Hessians of cones do.
// Groups of one use `radial` alone.
struct Blocks {
  Blocks() = default;
  Blocks(Index groups, Index group_size)
      : size(group_size),
        radial(Vector::Zero(groups)),
        tangential(Vector::Zero(group_size > 1 ? groups : 0)),
        direction(Vector::Zero(group_size > 1 ? groups * group_size : 0)) {}

  Index groups() const { return radial.size(); }

  void fill(double value) {
    radial.setConstant(value);
    tangential.setConstant(value);
  }

  // Replaces each eigenvalue e of group g by change(g, e).
  template <class Change>
  void map(const Change& change) {
    for (Index g = 0; g < radial.size(); ++g) radial[g] = change(g, radial[g]);
    for (Index g = 0; g < tangential.size(); ++g) tangential[g] = change(g, tangential[g]);
  }

  void invert() {
    radial = radial.cwiseInverse();
    tangential = tangential.cwiseInverse();
  }

  double entry(Index group, Index row, Index col) const {
    if (size == 1) return radial[group];
    const double outer = direction[row * groups() + group] * direction[col * groups() + group];
    return (radial[group] - tangential[group]) * outer + (row == col ? tangential[group] : 0);
  }

  // `out` may be `in`.
  void apply(In in, Out out) const {
    if (size == 1) {
      out = radial.cwiseProduct(in);
      return;
    }
    const Index count = groups();
    for (Index g = 0; g < count; ++g) {
      const double along = group_dot(direction.data(), in.data(), count, size, g);
      for (Index i = g; i < count * size; i += count) {
        out[i] = tangential[g] * (in[i] - along * direction[i]) + radial[g] * along * direction[i];
      }
    }
  }

  Index size = 1;
  Vector radial, tangential, direction;
};

}  // namespace l1magic
