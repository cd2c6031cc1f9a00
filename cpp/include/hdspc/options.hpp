// The settings of a chart, and the error raised for input that cannot be used.
#pragma once

#include <cstdint>
#include <functional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace hdspc {

/// Data, a setting or a model file that cannot be used. The message names the cause.
class InputError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

// Model files store the numbers of these enumerators: add to the end only.
enum class LimitKind {
  calibrated,
  empirical,
  cornish_fisher,
  cornish_fisher_2,
  welch_satterthwaite,
  normal,
};

enum class TransformKind { automatic, normal_scores, none };

/// Bits of `Options::detect` and `Signal::fired`.
enum Detector : unsigned { kShift = 1, kDrift = 2, kSpike = 4 };

/// The bit and the name of every detector.
std::vector<std::pair<unsigned, std::string>> detector_names();

struct Options {
  double alpha = 0.005;  ///< One over the in-control average run length.
  LimitKind limit = LimitKind::calibrated;
  TransformKind transform = TransformKind::automatic;
  bool robust = true;
  bool learn = true;
  unsigned detect = kShift;
  bool decorrelate = false;
  std::uint64_t starts = 100;
  std::uint64_t seed = 0;
  std::uint64_t threads = 0;  ///< 0: every processor that the process may use.
  std::uint64_t refresh = 0;  ///< Learned rows between trace refreshes. 0: automatic.

  /// Throws InputError for a value out of range.
  void validate() const;
};

/// Called on the calling thread some twenty times a second during long work. Throw to cancel.
using Poll = std::function<void()>;

}  // namespace hdspc
