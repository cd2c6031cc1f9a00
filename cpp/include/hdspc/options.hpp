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
  replayed,  ///< Calibrated, then widened as a replay of the history in order shows it must be.
};

enum class TransformKind { automatic, normal_scores, none };

/// Bits of `Options::detect` and `Signal::fired`.
enum Detector : unsigned {
  kShift = 1,
  kDrift = 2,
  kSpike = 4,
  kStep = 8,
  kNoise = 16,
  kHealth = 32
};

/// Bits of `Options::given`.
enum Setting : unsigned {
  kLimitSetting = 1,
  kDetectSetting = 2,
  kDecorrelateSetting = 4,
  kForecastSetting = 8,
  kEventsSetting = 16,
};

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
  bool forecast = false;      ///< Chart forecast errors where rows predict the next; skip counters.
  bool events = false;        ///< A lasting change alarms once, and stays open until it is over.
  bool automatic = false;     ///< The fit chooses every Setting that is not `given`.
  unsigned given = 0;

  /// Throws InputError for a value out of range.
  void validate() const;
};

/// Called on the calling thread some twenty times a second during long work. Throw to cancel.
using Poll = std::function<void()>;

}  // namespace hdspc
