// Checks on the arrays that cross from Python. Nothing is ever copied or converted.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <string>

#include "../core.hpp"

namespace heliocouple::bindings {

namespace py = pybind11;

template <class T> using Array = py::array_t<T, py::array::c_style>;
using Floats = Array<float>;
using Doubles = Array<double>;
using Integers = Array<std::int32_t>;

constexpr Index any = -1;

inline py::arg exact(const char *name) { return py::arg(name).noconvert(); }

inline void require(bool condition, const std::string &message) {
    if (!condition)
        throw py::value_error(message);
}

// The array's data, once its shape is known to be `shape`.
template <class T>
const T *input(const Array<T> &array, const char *name, std::initializer_list<Index> shape) {
    bool fits = array.ndim() == static_cast<py::ssize_t>(shape.size());
    std::string wanted;
    py::ssize_t axis = 0;
    for (Index length : shape) {
        fits = fits && (length == any || array.shape(axis) == length);
        wanted += (axis++ ? ", " : "") + (length == any ? "any" : std::to_string(length));
    }
    require(fits, std::string(name) + " must have the shape (" + wanted + ")");
    require(array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_,
            std::string(name) + " must be aligned");
    return array.data();
}

template <class T>
T *output(Array<T> &array, const char *name, std::initializer_list<Index> shape) {
    input(array, name, shape);
    return array.mutable_data();
}

// Requires low <= value < high throughout, which also keeps out NaN.
template <class T> void require_within(const Array<T> &array, const char *name, T low, T high) {
    int inside = 1; // A loop over a bool would not vectorise.
    const T *values = array.data();
    for (py::ssize_t i = 0, size = array.size(); i < size; ++i)
        inside &= (values[i] >= low) & (values[i] < high);
    require(inside, std::string(name) + " holds a value out of range");
}

template <class Work> void without_gil(const Work &work) {
    py::gil_scoped_release released;
    work();
}

void bind_couplings(py::class_<Engine> &);
void bind_images(py::class_<Engine> &);
void bind_spectra(py::class_<Engine> &);
void bind_waves(py::class_<Engine> &);

} // namespace heliocouple::bindings
