// First-order methods. Each starts from context.start and returns when the certificate holds,
// the monitor interrupts, or its effort is spent.
#pragma once

#include "certificate/monitor.hpp"

namespace l1magic {

struct Effort {
  Index max_iterations;
  Index patience;  // a stall is not declared before this many iterations
};

// Accelerated soft thresholding with continuation, for l1 with an equality, ball or squares misfit.
bool accelerated_applies(const Model& model);
void run_accelerated(const Context& context, Effort effort);

// Primal-dual steps around a prox of total variation. For images that is inexact: fast, but in
// single precision and without a proof of convergence.
bool nested_applies(const Model& model);
void run_nested(const Context& context, Effort effort);

// One exact prox, which settles a signal's tvls if A has orthogonal columns of one length.
bool may_be_denoising(const Model& model);
void run_denoising(const Context& context);

// Restarted Halpern iteration, for every model: on Douglas-Rachford steps with a factored
// projection if `factored`, otherwise on primal-dual steps that need products alone.
void run_anchored(const Context& context, Effort effort, bool factored);

}  // namespace l1magic
