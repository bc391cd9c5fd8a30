#pragma once

#include "certificate/monitor.hpp"

namespace l1magic {

// A fit without penalty or bounds depends on the span of A's columns alone. Solving on an
// orthonormal basis of it spares the Newton systems the square of A's condition number.
bool can_orthogonalise(const Model& model);
void run_orthogonalised(const Context& context);

}  // namespace l1magic
