// How many processors this process may keep busy.
#pragma once

#include <cstddef>
#include <string>

namespace hdspc {

/// Those of its affinity mask, and no more than its container's quota pays for.
std::size_t processors();

/// The tightest CPU quota of the process's control groups, version 1 or 2, rounded up to whole
/// processors; 0 if there is none. `root` is the folder that holds proc and sys.
std::size_t cpu_quota(const std::string& root);

}  // namespace hdspc
