#pragma once

#include <functional>

#include "certificate/monitor.hpp"

namespace l1magic {

// With the outliers e as further unknowns, an l1 misfit becomes an l1 penalty on (x, e) and an
// equality, ball or squares misfit on [A, I], which the homotopy solves far faster.
bool can_lift_outliers(const Model& model);
// Runs `method` on that problem, and offers what it finds.
void run_with_lifted_outliers(const Context& context,
                              const std::function<void(const Context&)>& method);

}  // namespace l1magic
