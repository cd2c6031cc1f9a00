#include "plain_row.hpp"

#include <algorithm>

#include "glue.hpp"
#include "support/memory.hpp"

namespace hdspc::glue {
namespace {

/// NumPy's types, found once on import. Only exact types are trusted: they run no Python code.
struct NumpyTypes {
  PyObject *double_dtype, *float_dtype, *object_dtype;
  PyTypeObject *array, *float64, *float32, *int64, *text;
} numpy;

bool read_rare_cell(PyObject* cell, double& value) {
  const PyTypeObject* type = Py_TYPE(cell);
  if (cell == Py_None) {
    value = kNaN;
  } else if (type == &PyLong_Type || type == &PyBool_Type) {
    value = PyLong_AsDouble(cell);
  } else if (type == numpy.float32 || type == numpy.int64) {
    value = PyFloat_AsDouble(cell);
  } else {
    value = kNaN;
    return std::string_view(type->tp_name) == "NAType";  // pandas.NA
  }
  if (value != -1 || !PyErr_Occurred()) return true;
  PyErr_Clear();  // an integer beyond the range of a float
  return false;
}

/// Whether the cell is a plain number or None.
inline bool read_cell(PyObject* cell, double& value) {
  if (!PyFloat_CheckExact(cell) && Py_TYPE(cell) != numpy.float64) {
    return read_rare_cell(cell, value);
  }
  value = PyFloat_AS_DOUBLE(cell);
  return true;
}

bool is_plain_sequence(PyObject* object) {
  return PyList_CheckExact(object) || PyTuple_CheckExact(object);
}

const py::detail::PyArray_Proxy* plain_vector(PyObject* object, size_t length) {
  if (Py_TYPE(object) != numpy.array) return nullptr;
  const auto* array = py::detail::array_proxy(object);
  const bool fits = array->nd == 1 && static_cast<size_t>(array->dimensions[0]) == length &&
                    (array->flags & py::detail::npy_api::NPY_ARRAY_ALIGNED_);
  return fits ? array : nullptr;
}

/// The items of a plain sequence, or of a contiguous vector of objects. Otherwise none.
std::span<PyObject* const> objects_in(PyObject* object) {
  if (is_plain_sequence(object)) {
    return {PySequence_Fast_ITEMS(object), static_cast<size_t>(PySequence_Fast_GET_SIZE(object))};
  }
  if (Py_TYPE(object) != numpy.array) return {};
  const auto* array = py::detail::array_proxy(object);
  if (array->nd != 1 || array->descr != numpy.object_dtype ||
      array->strides[0] != sizeof(PyObject*)) {
    return {};
  }
  return {reinterpret_cast<PyObject**>(array->data), static_cast<size_t>(array->dimensions[0])};
}

/// Calls visit(read) if `object` is a plain sequence or vector of this length, and returns what
/// that does. read(k, value) reads cell k, and tells whether it is a plain number or None.
template <class Visit>
bool visit_cells(PyObject* object, size_t length, Visit visit) {
  if (is_plain_sequence(object)) {
    const std::span<PyObject* const> cells = objects_in(object);
    return cells.size() == length &&
           visit([cells](size_t k, double& value) { return read_cell(cells[k], value); });
  }
  const auto* array = plain_vector(object, length);
  if (!array) return false;
  const auto at = [data = array->data, stride = array->strides[0]]<class T>(size_t k, T) {
    return *reinterpret_cast<const T*>(data + static_cast<py::ssize_t>(k) * stride);
  };
  if (array->descr == numpy.double_dtype) {
    return visit([at](size_t k, double& value) { return value = at(k, double{}), true; });
  }
  if (array->descr == numpy.float_dtype) {
    return visit([at](size_t k, double& value) { return value = at(k, float{}), true; });
  }
  return array->descr == numpy.object_dtype && visit([at](size_t k, double& value) {
           PyObject* cell = at(k, Py_None);
           return cell && read_cell(cell, value);
         });
}

/// For two labels of one plain type. The usual kind of text is compared without a call to Python.
bool same_label(PyObject* a, PyObject* b) {
  if (!PyUnicode_CheckExact(a) || !PyUnicode_IS_COMPACT_ASCII(a) ||
      !PyUnicode_IS_COMPACT_ASCII(b)) {
    return PyObject_RichCompareBool(a, b, Py_EQ) == 1;
  }
  const auto text = [](PyObject* label) {
    return std::string_view(static_cast<const char*>(PyUnicode_DATA(label)),
                            static_cast<size_t>(PyUnicode_GET_LENGTH(label)));
  };
  return text(a) == text(b);
}

/// Puts the cells of a named row in the order of a chart's columns. It remembers the label that it
/// last saw in each place, so rows that are alike cost one comparison of pointers a cell.
class RowReader {
 public:
  /// `columns` gives each column's number by the text of its name.
  RowReader(py::dict columns, const std::vector<bool>& required)
      : columns_(std::move(columns)), required_(required.begin(), required.end()) {}

  py::object from_dict(py::handle row) {
    if (!PyDict_CheckExact(row.ptr())) return py::none();
    py::array_t<double> out = blank_row();
    double* values = out.mutable_data();
    PyObject *label, *cell;
    size_t place = 0;
    for (py::ssize_t next = 0; PyDict_Next(row.ptr(), &next, &label, &cell); ++place) {
      if (!match(place, label)) return py::none();
      const size_t column = places_[place];
      if (column != kNoColumn && !read_cell(cell, values[column])) return py::none();
    }
    return is_complete(place) ? py::object(std::move(out)) : py::none();
  }

  /// `labels` is a list, a tuple or an array of objects.
  py::object from_cells(py::handle labels, py::handle cells) {
    py::array_t<double> out = blank_row();
    double* values = out.mutable_data();
    if (!labels.is(matched_tuple_) && !match_all(labels)) return py::none();
    const size_t length = *complete_length_;
    const bool plain = visit_cells(cells.ptr(), length, [&, places = places_.data()](auto read) {
      for (size_t place = 0; place < length; ++place) {
        if (places[place] != kNoColumn && !read(place, values[places[place]])) return false;
      }
      return true;
    });
    return plain ? py::object(std::move(out)) : py::none();
  }

 private:
  static constexpr size_t kNoColumn = static_cast<size_t>(-1);

  py::array_t<double> blank_row() const {
    py::array_t<double> row(static_cast<py::ssize_t>(required_.size()));
    std::fill_n(row.mutable_data(), required_.size(), kNaN);
    return row;
  }

  /// Sets places_[place] to the label's column. False for a label of an unusual type.
  bool match(size_t place, PyObject* label) {
    return (place < labels_.size() && labels_[place].ptr() == label) || look_up(place, label);
  }

  bool match_all(py::handle labels) {
    const std::span<PyObject* const> all = objects_in(labels.ptr());
    for (size_t place = 0; place < all.size(); ++place) {
      if (!match(place, all[place])) return false;
    }
    if (!is_complete(all.size())) return false;
    if (PyTuple_CheckExact(labels.ptr()))
      matched_tuple_ = py::reinterpret_borrow<py::object>(labels);
    return true;
  }

  bool look_up(size_t place, PyObject* label) {
    const PyTypeObject* type = label ? Py_TYPE(label) : nullptr;
    if (type != &PyUnicode_Type && type != &PyLong_Type && type != numpy.text &&
        type != numpy.int64) {
      return false;
    }
    if (place == labels_.size()) labels_.push_back(py::none()), places_.push_back(kNoColumn);
    PyObject* last = labels_[place].ptr();
    if (Py_TYPE(last) == type && same_label(last, label)) return true;
    PyObject* column = PyDict_GetItem(columns_.ptr(), py::str(py::handle(label)).ptr());
    labels_[place] = py::reinterpret_borrow<py::object>(label);
    places_[place] = column ? PyLong_AsSize_t(column) : kNoColumn;
    forget_last_row();
    return true;
  }

  /// Whether the first `length` places hold no column twice, and each one that is required.
  bool is_complete(size_t length) {
    if (complete_length_ == length) return true;
    if (length == 0) return false;
    Mask found(required_.size());
    for (size_t place = 0; place < length; ++place) {
      if (places_[place] != kNoColumn && found[places_[place]]++) return false;
    }
    for (size_t column = 0; column < found.size(); ++column) {
      if (required_[column] && !found[column]) return false;
    }
    forget_last_row();
    complete_length_ = length;
    return true;
  }

  void forget_last_row() {
    complete_length_.reset();
    matched_tuple_ = {};
  }

  py::dict columns_;
  Mask required_;
  std::vector<py::object> labels_;
  std::vector<size_t> places_;
  std::optional<size_t> complete_length_;  // of the last row, if no label has changed since
  py::object matched_tuple_;               // its labels, if they came as a tuple
};

}  // namespace

std::optional<PlainRow> plain_row(py::handle object, size_t width) {
  const auto* array = plain_vector(object.ptr(), width);
  if (array && array->descr == numpy.double_dtype && array->strides[0] == sizeof(double)) {
    return PlainRow{{reinterpret_cast<const double*>(array->data), width}, nullptr};
  }
  std::unique_ptr<double[]> storage;
  const bool plain = visit_cells(object.ptr(), width, [&](auto read) {
    storage.reset(new double[width]);
    for (size_t k = 0; k < width; ++k) {
      if (!read(k, storage[k])) return false;
    }
    return true;
  });
  if (!plain) return {};
  return PlainRow{{storage.get(), width}, std::move(storage)};
}

void register_row_reader(py::module_& module) {
  const py::module_ library = py::module_::import("numpy");
  const auto dtype = [](const char* name) { return py::dtype(name).release().ptr(); };
  const auto type = [&](const char* name) {
    return reinterpret_cast<PyTypeObject*>(py::object(library.attr(name)).release().ptr());
  };
  numpy = {dtype("float64"), dtype("float32"), dtype("object"), type("ndarray"),
           type("float64"),  type("float32"),  type("int64"),   type("str_")};
  py::class_<RowReader>(module, "RowReader")
      .def(py::init<py::dict, const std::vector<bool>&>())
      .def("from_dict", &RowReader::from_dict)
      .def("from_cells", &RowReader::from_cells);
}

}  // namespace hdspc::glue
