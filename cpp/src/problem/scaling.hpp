#pragma once

#include <functional>

#include "l1magic/options.hpp"
#include "l1magic/problem/problem.hpp"

namespace l1magic {

// What one of each scaled quantity is in the caller's units. All are powers of two,
// so a product with the scaled operator is the caller's own, bit for bit.
struct Units {
  double x = 1;
  double residual = 1;  // of K x - target
  double objective = 1;
  double transform = 1;  // of L
  Vector ignored;  // the entries of b whose cap is zero, which are taken out; empty if none is
  Vector rows;     // a further unit for each row of an equality; empty if they are even

  Point to_scaled(Point point) const;
  void to_original(Solution& solution) const;
};

// Brings the columns of A, b and the objective near size one, unless `rescale` is false.
// `on_product` will run before each product with A.
Units normalize(Problem& problem, bool rescale, std::function<void()> on_product);

}  // namespace l1magic
