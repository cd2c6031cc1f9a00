// One row, read straight from the Python objects that usually hold it. Whatever is unusual or wrong
// gives nothing here, and goes the long way through hdspc._inputs, which also words the errors.
#pragma once

#include <pybind11/numpy.h>

#include <memory>
#include <optional>
#include <span>

namespace hdspc::glue {

/// Readings that are either borrowed from an array or owned.
struct PlainRow {
  std::span<const double> values;
  std::unique_ptr<double[]> storage;
};

/// A 1-D float array, or a list or tuple of numbers and None, if it has this length. This is the
/// path of `score_one`, so it converts nothing through NumPy. Subclasses such as masked arrays and
/// named tuples give nothing.
std::optional<PlainRow> plain_row(pybind11::handle object, std::size_t width);

/// Binds RowReader, which matches the names of a row to a chart's columns.
void register_row_reader(pybind11::module_& module);

}  // namespace hdspc::glue
