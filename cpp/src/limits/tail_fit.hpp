// The replayed limit: a statistic's scores in a replay of the history, fitted so that the limit
// can lie beyond the rarest of them.
#pragma once

#include "limits/empirical.hpp"

namespace hdspc {

/// From scores in time order, with gaps, that should be standard normal. The map only ever widens
/// a limit, and is the identity unless they are too high beyond chance.
RankMap fit_tail(const std::vector<double>& scores, double dependence);

}  // namespace hdspc
