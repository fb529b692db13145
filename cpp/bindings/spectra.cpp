// Bindings for the jobs that make a spectrum and fit its ridges.
#include <pybind11/stl.h>

#include <algorithm>
#include <optional>

#include "arrays.hpp"

namespace heliocouple::bindings {
namespace {

// No transform is longer, so that places in its scratch fit in 32 bits.
constexpr Index longest_side = 20000;

void screen_of(const Engine &engine, Floats &cube, const Floats &reference, const Floats &window,
               const Integers &sample, float limit, Index most_bad, Floats &means, Integers &bad) {
    ScreenJob job{};
    job.cube = output(cube, "cube", {any, any, any});
    const Index rows = cube.shape(1), columns = cube.shape(2);
    job.frames = cube.shape(0), job.pixels = rows * columns;
    job.reference = input(reference, "reference", {rows, columns});
    job.window = input(window, "window", {rows, columns});
    job.sample = input(sample, "sample", {any}), job.samples = sample.shape(0);
    require_within(sample, "sample", 0,
                   static_cast<std::int32_t>(std::min<Index>(job.pixels, INT32_MAX)));
    job.limit = limit, job.most_bad = most_bad;
    job.means = output(means, "means", {job.frames});
    job.bad = output(bad, "bad", {rows, columns});
    without_gil([&] { screen_frames(engine, job); });
}

// The `window` lies on the frames from the pixel (`left`, `top`) on.
void frames_of(const Engine &engine, const Floats &cube, const Floats &means, const Floats &window,
               const Integers &points, Index left, Index top, Index size, Floats &series) {
    FrameJob job{};
    const float *first = input(cube, "cube", {any, any, any});
    job.frames = cube.shape(0), job.stride = cube.shape(2), job.plane = cube.shape(1) * job.stride;
    job.means = input(means, "means", {job.frames});
    job.window = input(window, "window", {any, any});
    job.rows = window.shape(0), job.columns = window.shape(1), job.plan.size = size;
    require(size <= longest_side && job.rows <= size && job.columns <= size && left >= 0 &&
                top >= 0 && top <= cube.shape(1) - job.rows && left <= job.stride - job.columns,
            "window must lie within the frames and the transform");
    job.cube = first + top * job.stride + left;
    job.points = input(points, "points", {any, 2}), job.wanted = points.shape(0);
    const auto half = static_cast<std::int32_t>(size / 2);
    require_within(points, "points", -half, half + 1);
    for (Index i = 0; i < job.wanted; ++i)
        job.reach = std::max<Index>(job.reach, std::abs(job.points[2 * i + 1]));
    job.series = output(series, "series", {job.frames, job.wanted, 2});
    without_gil([&] { transform_frames(engine, job); });
}

void series_of(const Engine &engine, const Floats &series, const Floats &trend, const Floats &gain,
               Index first_bin, Floats &field) {
    SeriesJob job{};
    job.series = input(series, "series", {any, any, images / 2, 2});
    job.plan.size = series.shape(0), job.modes = series.shape(1);
    job.trend = input(trend, "trend", {job.plan.size, trends});
    job.gain = input(gain, "gain", {job.plan.size});
    job.field = output(field, "field", {job.modes, any, 2, images});
    job.bins = field.shape(1), job.first_bin = first_bin;
    require(first_bin >= 0 && first_bin <= job.plan.size - job.bins,
            "the bins must be the series'");
    without_gil([&] { transform_series(engine, job); });
}

void planes_of(const Engine &engine, Floats &field, const Integers &modes, const Integers &slots,
               const std::optional<Floats> &gain, Index first_bin, Index held, bool to_space,
               Floats &planes) {
    PlanesJob job{};
    job.field = output(field, "field", {any, any, 2, images});
    job.bins = field.shape(1), job.first_bin = first_bin, job.held = held, job.to_space = to_space;
    require(held >= 0 && held <= columns_a_block && first_bin >= 0 && first_bin <= job.bins - held,
            "the bins must be the field's, and fit in one block");
    input(planes, "planes", {any, any, 2, columns_a_block});
    const Index side = job.plan.size = planes.shape(0);
    job.planes = output(planes, "planes", {std::min(side, longest_side), side, 2, columns_a_block});
    job.modes = input(modes, "modes", {any}), job.count = modes.shape(0);
    job.slots = input(slots, "slots", {job.count, images});
    require_within(modes, "modes", 0, static_cast<std::int32_t>(field.shape(0)));
    require_within(slots, "slots", 0, static_cast<std::int32_t>(side * side));
    if (gain)
        job.gain = input(*gain, "gain", {job.count, job.bins});
    without_gil([&] { transform_planes(engine, job); });
}

void power_of(const Engine &engine, const Floats &field, Floats &power) {
    const float *values = input(field, "field", {any, any, 2, images});
    float *out = output(power, "power", {field.shape(0), field.shape(1)});
    const Index count = power.size();
    without_gil([&] { mean_power(engine, values, count, out); });
}

} // namespace

void bind_spectra(py::class_<Engine> &engine) {
    using py::arg;
    engine.def("screen_frames", screen_of, exact("cube"), exact("reference"), exact("window"),
               exact("sample"), py::kw_only(), arg("limit"), arg("most_bad"), exact("means"),
               exact("bad"));
    engine.def("transform_frames", frames_of, exact("cube"), exact("means"), exact("window"),
               exact("points"), py::kw_only(), arg("left"), arg("top"), arg("size"),
               exact("series"));
    engine.def("transform_series", series_of, exact("series"), exact("trend"), exact("gain"),
               py::kw_only(), arg("first_bin"), exact("field"));
    engine.def("transform_planes", planes_of, exact("field"), exact("modes"), exact("slots"),
               exact("gain"), py::kw_only(), arg("first_bin"), arg("held"), arg("to_space"),
               exact("planes"));
    engine.def("mean_power", power_of, exact("field"), py::kw_only(), exact("power"));
}

} // namespace heliocouple::bindings
