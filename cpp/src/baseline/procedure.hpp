// The one place that chooses between the paper's procedure and the calibrated one.
#pragma once

#include "hdspc/options.hpp"

namespace hdspc {

struct Procedure {
  /// The limit and the trace estimates are the paper's formulas.
  bool papers_formulas;
  /// Phase I reweights once, makes up for the trimming, and scores the history against the very
  /// baseline that it made. Otherwise each row is held out, until the kept set is stable.
  bool one_step_phase1;
  /// A sensor's weight makes up for its gaps; see Kernels::weigh.
  bool even_weights;
  /// Every row that passes is learned, whole and as it is. Otherwise see Guard.
  bool learns_literally;
  /// The limit reads tr(R^4), which costs more than the other two traces together.
  bool fourth_trace;

  static constexpr Procedure of(LimitKind kind) {
    const bool papers = kind == LimitKind::cornish_fisher || kind == LimitKind::cornish_fisher_2 ||
                        kind == LimitKind::welch_satterthwaite || kind == LimitKind::normal;
    return {.papers_formulas = papers,
            .one_step_phase1 = papers,
            .even_weights = !papers,
            .learns_literally = papers,
            .fourth_trace = kind == LimitKind::cornish_fisher_2};
  }
};

}  // namespace hdspc
