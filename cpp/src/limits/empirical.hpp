// The empirical limit: a map from the calibrated z to the normal score of its rank in the history.
#pragma once

#include <vector>

#include "support/archive.hpp"

namespace hdspc {

/// Up to one row in so many may be the process's own tail, and not an event.
inline constexpr size_t kFewOneIn = 20;

inline bool few_rejected(const Mask& kept) {
  return kFewOneIn * (kept.size() - where(kept).size()) <= kept.size();
}

struct RankMap {
  /// A calibrated z above this is no tail of a steady process.
  static constexpr double kOutlierScore = 10;

  Array from, to;  // both ascending; empty for the identity

  /// From held-out scores. Those that are not `trusted` count only if they are few.
  static RankMap learn(const std::vector<double>& z, const Mask& trusted, double alpha);

  double operator()(double z) const;
  double inverse(double score) const;

  void serialize(Archive& io);
};

}  // namespace hdspc
