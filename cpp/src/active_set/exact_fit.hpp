#pragma once

#include "certificate/monitor.hpp"
#include "linalg/cholesky.hpp"

namespace l1magic {

// Decoding proper: where most rows can be met exactly, finds them by trimmed least squares and
// builds the dual point that proves l1 agrees. On noisy data it gives up within a few products.
//
// `gram` holds A'A, roughly. x and its residual A x - b come in as the least-squares fit and
// leave as a robust one.
void try_exact_fit(const Context& context, const Cholesky& gram, Vector& x, Vector& residual);

}  // namespace l1magic
