// Decoding proper: where most rows can be met exactly, finds them by trimmed least squares and
// builds the dual point that proves l1 agrees.
#pragma once

#include "certificate/monitor.hpp"
#include "linalg/cholesky.hpp"

namespace l1magic {

// x and its residual A x - b come in as the least-squares fit and leave as a robust one. `gram`
// holds A'A, roughly. True once the residuals have split cleanly into tiny and large; on noisy
// data it gives up within a few products.
bool trim_outliers(const Operator& a, const Vector& b, const Cholesky& gram, Vector& x,
                   Vector& residual, Monitor& monitor);

// Refines such an x on all the model's rows, and offers it with its multipliers.
void prove_exact_fit(const Context& context, Vector& x, Vector& residual);

}  // namespace l1magic
