// The two ways to make a model: from a history, or from known parameters.
#pragma once

#include "model/model.hpp"

namespace hdspc {

Model fit_model(const Rows& history, const Options& options, Labels labels, const Poll& poll);

Model known_model(std::span<const double> mean, std::span<const double> covariance,
                  const Options& options, Labels labels);

}  // namespace hdspc
