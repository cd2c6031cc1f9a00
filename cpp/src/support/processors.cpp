#include "support/processors.hpp"

#include <algorithm>
#include <atomic>
#include <fstream>
#include <thread>

#include "support/memory.hpp"

#ifdef __linux__
#include <sched.h>
#endif

namespace hdspc {
namespace {

constexpr size_t kUnlimited = std::numeric_limits<size_t>::max();

/// No limit is written as "max" in version 2, and as -1 in version 1.
size_t quota_of_group(const std::string& folder) {
  long long time = 0, period = 0;
  if (std::ifstream both(folder + "/cpu.max"); both) {
    both >> time >> period;
  } else {
    std::ifstream(folder + "/cpu.cfs_quota_us") >> time;
    std::ifstream(folder + "/cpu.cfs_period_us") >> period;
  }
  return time > 0 && period > 0 ? static_cast<size_t>((time - 1) / period + 1) : kUnlimited;
}

}  // namespace

size_t cpu_quota(const std::string& root) {
  size_t least = kUnlimited;
  std::ifstream groups(root + "/proc/self/cgroup");
  for (std::string number, controllers, path; std::getline(groups, number, ':') &&
                                              std::getline(groups, controllers, ':') &&
                                              std::getline(groups, path);) {
    const bool unified = controllers.empty();
    if (!unified && (',' + controllers + ',').find(",cpu,") == std::string::npos) continue;
    const std::string mount = root + (unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/cpu");
    // Every ancestor's quota holds too. A container often sees its own group as the topmost.
    for (size_t end = path.size(); end != std::string::npos; end = path.rfind('/')) {
      path.resize(end);
      least = std::min(least, quota_of_group(mount + path));
    }
  }
  return least == kUnlimited ? 0 : least;
}

size_t processors() {
  size_t count = 0;
#ifdef __linux__
  cpu_set_t set;
  const bool masked = sched_getaffinity(0, sizeof set, &set) == 0;
  count = masked ? CPU_COUNT(&set) : std::thread::hardware_concurrency();
  static std::atomic<size_t> quota = kUnlimited;  // until it is read, which takes a dozen files
  if (quota == kUnlimited) quota = cpu_quota("");
  if (quota != 0) count = std::min<size_t>(count, quota);
#else
  count = std::thread::hardware_concurrency();
#endif
  return std::max<size_t>(count, 1);
}

}  // namespace hdspc
