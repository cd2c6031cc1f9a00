// Scratch space that each thread keeps between calls.
#pragma once

#include <memory>
#include <vector>

#ifdef __MINGW32__
#include <cxxabi.h>
#endif

namespace hdspc {

/// A new T that lives until this thread ends, for `thread_local auto& name = per_thread<T>();`.
/// A plain `thread_local T` is unsafe: MinGW frees its storage before it runs its destructor.
template <class T>
T& per_thread() {
#ifdef __MINGW32__
  T* const object = new T();
  abi::__cxa_thread_atexit([](void* ended) { delete static_cast<T*>(ended); }, object, nullptr);
  return *object;
#else
  thread_local std::vector<std::unique_ptr<T> > owned;
  return *owned.emplace_back(std::make_unique<T>());
#endif
}

}  // namespace hdspc
