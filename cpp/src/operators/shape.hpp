#pragma once

#include <stdexcept>

#include "l1magic/types.hpp"

namespace l1magic {

inline Index checked_volume(const Indices& shape) {
  Index volume = shape.empty() ? 0 : 1;
  for (const Index extent : shape) volume *= std::max<Index>(extent, 0);
  if (volume == 0) throw std::invalid_argument("shape needs one or more positive lengths");
  return volume;
}

}  // namespace l1magic
