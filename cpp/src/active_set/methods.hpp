// Methods that solve on a few columns or rows and look at the rest only to choose more.
// `budget` is the time, in the units of product_cost, after which they give way.
#pragma once

#include <functional>

#include "certificate/monitor.hpp"

namespace l1magic {

// Follows the lasso's solution as its level falls: real l1 with an equality, ball or squares
// misfit, and at most sign constraints on x.
bool has_real_signed_entries(const Model& model);
bool homotopy_applies(const Model& model);
void run_homotopy(const Context& context, double budget);

// Solves a smaller problem of the same kind.
using Subsolver = std::function<Solution(Problem, const Options&)>;

// A working set of columns, for l1 where any set of them leaves the problem feasible.
bool column_set_applies(const Model& model);
void run_column_set(const Context& context, const Subsolver& subsolve, double budget);

// A working set of rows, for real l1 and Chebyshev approximation. With a finite budget and a
// matrix that is not very tall, it only looks for an exact fit of most rows.
bool row_set_applies(const Model& model);
void run_row_set(const Context& context, const Subsolver& subsolve, double budget);

}  // namespace l1magic
