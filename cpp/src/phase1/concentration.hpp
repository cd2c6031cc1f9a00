// The concentration step. It runs on a standardised float32 copy of the history. Several starts
// share each pass over it, and a subset's sums are updated by the rows that entered or left.
#pragma once

#include <span>

#include "baseline/sample.hpp"

namespace hdspc {

struct SearchData {
  SearchData(const Sample& sample, Workers& workers);

  const float* row(size_t i) const { return &values[i * padded_p]; }

  size_t m, p, padded_m, padded_p, block_rows;
  Aligned<float> values;
  Array floor;  // of each variance
};

/// One start on its way to a fixed subset.
struct Start {
  /// Wants a random pair of rows.
  Start(size_t rows, std::uint64_t seed, size_t start_number);

  /// The working space, which is empty at first. It is let go while a start waits.
  void open(const SearchData& data);
  void close();

  /// The order of merit.
  bool operator<(const Start& other) const {
    return std::pair(objective, number) < std::pair(other.objective, other.number);
  }

  size_t number;
  Mask wanted;                   // the next subset
  double objective = kInfinity;  // the sum of log variances, of the last subset that was summed
  Aligned<float> scale, offset;  // standardise a row by that subset

  Mask inside;  // the rows in the sums
  Array sum, squares;
  Aligned<float> distance;
};

using Starts = std::span<Start* const>;

/// Rough sums are kept in float32. They serve one step, as no row can be taken out of them again.
enum class Sums { exact, rough };

/// Brings the sums, and all that follows from them, to the `wanted` rows.
void move_to_wanted(const SearchData& data, Starts starts, Sums sums, Workers& workers);

/// Sets the distance of every row.
void score_rows(const SearchData& data, Starts starts, Workers& workers);

/// Nearly the same for starts that still want their pair, without the sums. The few sensors in
/// which two rows happen to agree best have most of the weight, so only those are read.
void score_rows_from_pairs(const SearchData& data, Starts starts);

}  // namespace hdspc
