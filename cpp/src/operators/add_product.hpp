#pragma once

#include "l1magic/operators/gradient.hpp"
#include "linalg/workspace.hpp"
#include "operators/precision.hpp"

namespace l1magic {

// out += factor D in, in one pass and without room for the differences.
template <class T>
void add_differences(const Gradient& gradient, double factor, const T* in, T* out);

// out += factor a in, or factor a' in
template <class T>
void add_product(const Operator& a, double factor, const T* in, T* out, bool transposed = false) {
  if (const auto* gradient = dynamic_cast<const Gradient*>(&a); gradient && !transposed) {
    return add_differences(*gradient, factor, in, out);
  }
  Temporary<T> image(output_size(a, transposed));
  multiply_by(a, in, image.data(), transposed);
  parallel_for(image.size(), kStreamGrain, [&](Index begin, Index end) {
    row_kernels<T>().add(static_cast<T>(factor), image.data() + begin, out + begin, end - begin);
  });
}

}  // namespace l1magic
