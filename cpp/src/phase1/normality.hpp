// Which sensors are too far from normal to be charted as they are.
#pragma once

#include "baseline/sample.hpp"

namespace hdspc {

/// Judges each column on the marked rows, by its skewness and kurtosis: the moments that decide how
/// its term of the distance behaves. A transform bends the straight relations that
/// whitening relies on, so `lenient` lets all but gross departures pass.
std::vector<Treatment> judge_shapes(const Sample& sample, const Mask& rows, bool lenient,
                                    Workers& workers);

/// Whether sensors here often throw a reading far beyond even a lognormal or t(3) tail. In such a
/// plant any sensor may, however normal its history looks.
bool is_spiky(const Sample& sample, const Mask& rows);

}  // namespace hdspc
