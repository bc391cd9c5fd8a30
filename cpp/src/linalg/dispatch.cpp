// Picks the kernels for this CPU.
#include <atomic>
#include <stdexcept>

#include "l1magic/linalg/backends.hpp"
#include "linalg/kernels.hpp"

#if defined(L1MAGIC_X86) && defined(_MSC_VER)
#include <intrin.h>
#endif

namespace l1magic {

namespace scalar {
extern const Kernels kTable;
}
namespace baseline {
extern const Kernels kTable;
}
#ifdef L1MAGIC_X86
namespace avx2 {
extern const Kernels kTable;
}
namespace avx512 {
extern const Kernels kTable;
}
#endif

namespace {

std::vector<const Kernels*> runnable_kernels() {
  std::vector<const Kernels*> tables = {&scalar::kTable, &baseline::kTable};
#ifdef L1MAGIC_X86
#ifdef _MSC_VER
  int basic[4];
  int extended[4];
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  const auto saved_registers = (basic[2] & (1 << 27)) != 0 ? _xgetbv(0) : 0;
  const unsigned wide = 0xD0030000U;  // AVX-512 F, DQ, CD, BW and VL
  const bool has_avx2 = (saved_registers & 0x06) == 0x06 && (basic[2] & (1 << 12)) != 0 &&
                        (extended[1] & (1 << 5)) != 0;
  const bool has_avx512 =
      (saved_registers & 0xE6) == 0xE6 && (static_cast<unsigned>(extended[1]) & wide) == wide;
#else
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  const bool has_avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                          __builtin_cpu_supports("avx512vl");
#endif
  if (has_avx2) tables.push_back(&avx2::kTable);
  if (has_avx2 && has_avx512) tables.push_back(&avx512::kTable);
#endif
  return tables;
}

std::atomic<const Kernels*>& chosen_kernels() {
  static std::atomic<const Kernels*> table{runnable_kernels().back()};
  return table;
}

}  // namespace

const Kernels& kernels() { return *chosen_kernels().load(std::memory_order_relaxed); }

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Kernels* table : runnable_kernels()) names.emplace_back(table->name);
  return names;
}

std::string instruction_set() { return kernels().name; }

void set_instruction_set(const std::string& name) {
  std::string known;
  for (const Kernels* table : runnable_kernels()) {
    if (name == table->name) {
      chosen_kernels() = table;
      return;
    }
    known += std::string(known.empty() ? "" : ", ") + table->name;
  }
  throw std::invalid_argument("instruction set '" + name + "' is not one of " + known);
}

}  // namespace l1magic
