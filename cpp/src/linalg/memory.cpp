#include "linalg/memory.hpp"

#include <cmath>
#include <cstdlib>
#include <fstream>
#include <iomanip>
#include <sstream>

#include "l1magic/options.hpp"

#ifdef _WIN32
#define NOMINMAX
#include <windows.h>
#else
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
// The number after `label` in a Linux status file, or its first number for an empty label.
double read_figure(const char* path, const std::string& label, double otherwise) {
  std::ifstream file(path);
  for (std::string word; word != label;) {
    if (!(file >> word)) return otherwise;
  }
  double figure = 0;
  return file >> figure ? figure : otherwise;
}

double available_memory() {
  const auto page = static_cast<double>(sysconf(_SC_PAGESIZE));
  double bytes = page * static_cast<double>(sysconf(_SC_PHYS_PAGES));
  bytes = std::min(bytes, 1024 * read_figure("/proc/meminfo", "MemAvailable:", kInfinity));
  const double resident = 1024 * read_figure("/proc/self/status", "VmRSS:", 0);
  for (const char* path :
       {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"}) {
    bytes = std::min(bytes, read_figure(path, "", kInfinity) - resident);
  }
  for (const auto& [resource, label] :
       {std::pair{RLIMIT_AS, "VmSize:"}, {RLIMIT_DATA, "VmData:"}}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
    const double used = 1024 * read_figure("/proc/self/status", label, 0);
    bytes = std::min(bytes, static_cast<double>(limit.rlim_cur) - used);
  }
  return std::max(bytes, 0.0);
}
#endif

}  // namespace

bool fits_in_memory(double bytes) {
  constexpr double kNotWorthAsking = 32e6;
  return bytes < kNotWorthAsking || bytes < 0.8 * available_memory();
}

// glibc keeps twice as much as the largest block under 32 MiB that has been freed. This one is
// never touched, so it costs no memory.
void expect_temporaries(double bytes) {
  void* volatile block = std::malloc(static_cast<std::size_t>(std::min(bytes, 3e7)));
  std::free(block);
}

void require_memory(double bytes, const std::string& purpose, const std::string& alternative) {
  if (fits_in_memory(bytes)) return;
  std::ostringstream message;
  message << std::setprecision(3) << purpose << " needs about " << bytes / 1e9 << " GB, and "
          << available_memory() / 1e9 << " GB are free; " << alternative;
  throw TooLarge(message.str());
}

}  // namespace l1magic
