#pragma once

#include <string>

namespace l1magic {

// Whether `bytes` more can be had, by physical memory and by this process's limits.
bool fits_in_memory(double bytes);

// Throws TooLarge, naming the size and `alternative`, unless the bytes fit.
void require_memory(double bytes, const std::string& purpose, const std::string& alternative);

// Announces that temporaries of `bytes` in all will come and go many times. glibc would otherwise
// return their pages to the system after each use, and fault them in again.
void expect_temporaries(double bytes);

// Asks for fresh memory to come in large pages, which take far fewer faults to fill.
void prefer_large_pages(void* memory, std::size_t bytes);

// Resizes a vector or a matrix that is about to be filled.
template <class Dense, class... Sizes>
Dense& make_room(Dense& values, Sizes... sizes) {
  const auto before = values.size();
  values.resize(sizes...);
  if (values.size() != before) {
    prefer_large_pages(values.data(), values.size() * sizeof(*values.data()));
  }
  return values;
}

}  // namespace l1magic
