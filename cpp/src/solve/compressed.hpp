// A Euclidean misfit sees a thin [A b] = Q R only through the small R, since Q keeps lengths.
#pragma once

#include "certificate/monitor.hpp"

namespace l1magic {

bool can_compress(const Model& model);

// Runs `method` on R's problem, and offers its points with y multiplied by Q.
void run_compressed(const Context& context, const std::function<void(const Context&)>& method);

}  // namespace l1magic
