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

}  // namespace l1magic
