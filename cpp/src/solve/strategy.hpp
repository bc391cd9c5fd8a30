#pragma once

#include <functional>

#include "certificate/monitor.hpp"

namespace l1magic {

// Throws std::invalid_argument if the method asked for by name cannot take the model.
void require_applicable(const Model& model, Method method);

// Runs the method asked for, or for Method::kAuto one after another, until the certificate holds
// or none is left. `on_stall` runs when a method has made a serious attempt in vain.
void run_methods(const Context& context, const Options& options,
                 const std::function<void()>& on_stall);

}  // namespace l1magic
