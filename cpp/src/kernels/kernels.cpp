// Compiled once for each instruction set, with HDSPC_TARGET set to its name.
#include "kernels/kernels.hpp"

#include "kernels/vec.hpp"

#define HDSPC_QUOTE_TOKEN(name) #name
#define HDSPC_QUOTE(name) HDSPC_QUOTE_TOKEN(name)

namespace hdspc {
namespace {
#include "kernels/concentrate.inc"
#include "kernels/distance.inc"
#include "kernels/follow.inc"
#include "kernels/random.inc"
#include "kernels/update.inc"
}  // namespace

namespace HDSPC_TARGET {
extern const Kernels kTable;
const Kernels kTable = {
    .name = HDSPC_QUOTE(HDSPC_TARGET),
    .f64 = {by_rows<double>, by_columns<double>},
    .f32 = {by_rows<float>, by_columns<float>},
    .left_out = left_out,
    .largest = largest,
    .accumulate = accumulate,
    .weigh = weigh,
    .learn = learn,
    .standardize = standardize,
    .transform = transform,
    .ewma = ewma,
    .forecast = forecast,
    .middle_of_ten = middle_of_ten,
    .excess_squares = excess_squares,
    .count_repeats = count_repeats,
    .drop_far = drop_far,
    .dot = dot,
    .axpy = axpy,
    .trace_sums = trace_sums,
    .score_starts = score_starts,
    .move_rows = move_rows,
    .normals = normals,
    .autoregress = autoregress,
};
}  // namespace HDSPC_TARGET
}  // namespace hdspc
