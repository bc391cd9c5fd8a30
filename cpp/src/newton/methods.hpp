#pragma once

#include "certificate/monitor.hpp"

namespace l1magic {

// Mehrotra's predictor-corrector from an infeasible start, then a solve on the support.
void run_interior(const Context& context);

// The 2005 toolbox's methods: primal-dual for linear programs, log-barrier for the rest.
// They need a strictly feasible start, and so take neither bounds nor zero or infinite weights
// on the residual, nor infinite ones on the coefficients.
bool classic_applies(const Model& model);
void run_classic(const Context& context, const ClassicOptions& options);

}  // namespace l1magic
