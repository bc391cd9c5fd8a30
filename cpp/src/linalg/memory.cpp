#include "linalg/memory.hpp"

#include <chrono>
#include <cmath>
#include <cstdlib>
#include <iomanip>
#include <memory>
#include <sstream>

#include "l1magic/options.hpp"
#include "linalg/cgroups.hpp"

#ifdef _WIN32
#define NOMINMAX
#include <windows.h>
#else
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace l1magic {
namespace {

#ifdef _WIN32
double available_memory() {
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  return GlobalMemoryStatusEx(&status) ? static_cast<double>(status.ullAvailPhys) : kInfinity;
}
#else
// These files count in units of 1024 bytes.
double read_kilobytes(const char* path, const char* label, double otherwise) {
  return 1024 * read_figure(path, label, otherwise);
}

double available_memory() {
  const auto page = static_cast<double>(sysconf(_SC_PAGESIZE));
  double bytes = page * static_cast<double>(sysconf(_SC_PHYS_PAGES));
  bytes = std::min(bytes, read_kilobytes("/proc/meminfo", "MemAvailable:", kInfinity));
  const double resident = read_kilobytes("/proc/self/status", "VmRSS:", 0);
  bytes = std::min(bytes, ControlGroups::of_this_process().memory_left(resident));
  for (const auto& [resource, label] :
       {std::pair{RLIMIT_AS, "VmSize:"}, {RLIMIT_DATA, "VmData:"}}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
    const double used = read_kilobytes("/proc/self/status", label, 0);
    bytes = std::min(bytes, static_cast<double>(limit.rlim_cur) - used);
  }
  return std::max(bytes, 0.0);
}
#endif

}  // namespace

bool fits_in_memory(double bytes) {
  constexpr double kNotWorthAsking = 32e6;  // asking would take as long as filling it
  constexpr double kUsableShare = 0.8;      // estimates leave out vectors and the BLAS's buffers
  if (bytes < kNotWorthAsking) return true;
  // A reading this recent stands for a request that is this small a share of it.
  constexpr std::chrono::milliseconds kRecent{100};
  constexpr double kSmallShare = 0.05;
  thread_local double reading = 0;
  thread_local std::chrono::steady_clock::time_point read_at;
  const auto now = std::chrono::steady_clock::now();
  if (now - read_at < kRecent && bytes < kSmallShare * reading) return true;
  read_at = now;
  reading = available_memory();
  return bytes < kUsableShare * reading;
}

// glibc keeps twice as much as the largest block under 32 MiB that has been freed. This one is
// never touched, so it costs no memory.
void expect_temporaries(double bytes) {
  constexpr double kLargestBlock = 3e7;
  void* volatile block = std::malloc(static_cast<std::size_t>(std::min(bytes, kLargestBlock)));
  std::free(block);
}

void prefer_large_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#if defined(__linux__) && defined(MADV_HUGEPAGE)
  constexpr std::size_t kLargePage = std::size_t{1} << 21U;
  if (std::align(kLargePage, kLargePage, memory, bytes) != nullptr) {
    madvise(memory, bytes - bytes % kLargePage, MADV_HUGEPAGE);  // only advice, so it may fail
  }
#endif
}

void require_memory(double bytes, const std::string& purpose, const std::string& alternative) {
  if (fits_in_memory(bytes)) return;
  std::ostringstream message;
  message << std::setprecision(3) << purpose << " needs about " << bytes / 1e9 << " GB, and "
          << available_memory() / 1e9 << " GB are free; " << alternative;
  throw TooLarge(message.str());
}

}  // namespace l1magic
