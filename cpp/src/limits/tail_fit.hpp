// The replayed limit: a statistic's scores in a replay of the history, fitted so that the limit
// can lie beyond the rarest of them.
#pragma once

#include "limits/empirical.hpp"

namespace hdspc {

/// From scores in time order, with gaps, that should be standard normal. The map multiplies a limit
/// by `margin` at least. `dependence`, from 0 to 1, is how far the rows are known to depend on each
/// other: at 0 only scores that are too high beyond chance widen the limit further.
RankMap fit_tail(const std::vector<double>& scores, double dependence, double margin);

}  // namespace hdspc
