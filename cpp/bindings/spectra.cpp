// Bindings for the jobs that make a spectrum.
#include <pybind11/stl.h>

#include <algorithm>
#include <optional>

#include "arrays.hpp"

namespace heliocouple::bindings {
namespace {

void screen_of(const Engine &engine, Floats &cube, const Floats &reference, const Floats &window,
               const Integers &sample, float limit, Index most_bad, Floats &means, Integers &bad,
               Integers &lacking) {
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
    job.lacking = output(lacking, "lacking", {job.frames});
    without_gil([&] { screen_frames(engine, job); });
}

// The `window` lies on the frames from the pixel (`left`, `top`) on.
void frames_of(const Engine &engine, const Floats &cube, const Floats &means, const Floats &window,
               Index left, Index top, Floats &total, Floats &image) {
    FrameJob job{};
    const float *first = input(cube, "cube", {any, any, any});
    job.frames = cube.shape(0), job.stride = cube.shape(2), job.plane = cube.shape(1) * job.stride;
    require(job.frames == 1 || job.frames == 2, "cube must hold one frame or two");
    job.means = input(means, "means", {job.frames});
    job.window = input(window, "window", {any, any});
    job.rows = window.shape(0), job.columns = window.shape(1);
    job.total = output(total, "total", {job.rows, job.columns});
    job.image = output(image, "image", {any, any, 2}), job.image_stride = image.shape(1);
    require(job.rows <= image.shape(0) && job.columns <= job.image_stride && left >= 0 &&
                top >= 0 && top <= cube.shape(1) - job.rows && left <= job.stride - job.columns,
            "window must lie within the frames and the image");
    job.cube = first + top * job.stride + left;
    without_gil([&] { engine.kernels.frames(job); });
}

void parting_of(const Engine &engine, const Floats &transform, const Integers &slots,
                Floats &series) {
    PartingJob job{};
    job.transform = input(transform, "transform", {any, 2});
    job.slots = input(slots, "slots", {any, 2}), job.wanted = slots.shape(0);
    job.series = output(series, "series", {any, job.wanted, 2}), job.frames = series.shape(0);
    require(job.frames == 1 || job.frames == 2, "series must hold one frame or two");
    const auto places = static_cast<std::int32_t>(std::min<Index>(transform.shape(0), INT32_MAX));
    require_within(slots, "slots", 0, places);
    without_gil([&] { engine.kernels.parting(job); });
}

void series_of(const Engine &engine, const Floats &series, const Floats &trend, const Floats &gain,
               const Floats &fill, Index first, Floats &block) {
    SeriesJob job{};
    job.series = input(series, "series", {any, any, images / 2, 2});
    job.frames = series.shape(0), job.modes = series.shape(1), job.first = first;
    require(first >= 0 && first < job.modes, "first must be a mode");
    job.count = std::min<Index>(modes_a_block, job.modes - first);
    job.trend = input(trend, "trend", {job.frames, trends});
    job.gain = input(gain, "gain", {job.frames});
    job.fill = input(fill, "fill", {job.frames, any});
    job.reach = fill.shape(1) / 2;
    require(fill.shape(1) % 2 == 1, "fill must reach as far to each side");
    job.block = output(block, "block", {job.frames, series_a_block, 2});
    without_gil([&] { engine.kernels.series(job); });
}

void bins_of(const Engine &engine, const Floats &transform, Index first_bin, Floats &field) {
    BinsJob job{};
    job.transform = input(transform, "transform", {series_a_block, any, 2});
    job.field = output(field, "field", {any, any, 2, images});
    job.frames = transform.shape(1), job.count = field.shape(0);
    job.bins = field.shape(1), job.first_bin = first_bin;
    require(job.count <= modes_a_block && first_bin >= 1 && first_bin <= job.frames - job.bins,
            "the modes and the bins must be the transform's");
    without_gil([&] { engine.kernels.bins(job); });
}

void planes_of(const Engine &engine, Floats &field, const Integers &modes, const Integers &slots,
               const std::optional<Floats> &gain, Index first_bin, bool to_planes, Floats &planes) {
    PlanesJob job{};
    job.field = output(field, "field", {any, any, 2, images});
    job.planes = output(planes, "planes", {any, any, 2});
    job.bins = field.shape(1), job.first_bin = first_bin, job.to_planes = to_planes;
    job.held = planes.shape(0), job.plane = planes.shape(1);
    require(first_bin >= 0 && first_bin <= job.bins - job.held, "the bins must be the field's");
    job.modes = input(modes, "modes", {any}), job.count = modes.shape(0);
    job.slots = input(slots, "slots", {job.count, images});
    require_within(modes, "modes", 0, static_cast<std::int32_t>(field.shape(0)));
    require_within(slots, "slots", 0,
                   static_cast<std::int32_t>(std::min<Index>(job.plane, INT32_MAX)));
    if (gain)
        job.gain = input(*gain, "gain", {job.count, job.bins});
    without_gil([&] { engine.kernels.planes(job); });
}

void projection_of(const Engine &engine, const Floats &share, const Floats &lean,
                   const Floats &weights, Floats &field, Floats &power) {
    ProjectionJob job{};
    job.field = output(field, "field", {any, any, 2, images});
    job.modes = field.shape(0), job.bins = field.shape(1);
    job.share = input(share, "share", {job.modes, job.bins});
    job.lean = input(lean, "lean", {job.modes, images});
    job.weights = input(weights, "weights", {job.modes, job.bins});
    job.power = output(power, "power", {job.modes, images});
    without_gil([&] { remove_projection(engine, job); });
}

void power_of(const Engine &engine, const Floats &field, Floats &power) {
    const float *values = input(field, "field", {any, any, 2, images});
    float *out = output(power, "power", {field.shape(0), field.shape(1)});
    const Index count = power.size();
    without_gil([&] { mean_power(engine, values, count, out); });
}

void product_of(const Engine &engine, const Floats &left, const Floats &right, Floats &out) {
    ProductJob job{};
    job.left = input(left, "left", {any, any});
    job.rows = left.shape(0), job.terms = left.shape(1);
    job.right = input(right, "right", {any, job.terms, any});
    job.layers = right.shape(0), job.columns = right.shape(2);
    job.out = output(out, "out", {job.layers, job.rows, job.columns});
    without_gil([&] { product(engine, job); });
}

} // namespace

void bind_spectra(py::class_<Engine> &engine) {
    using py::arg;
    engine.def("screen_frames", screen_of, exact("cube"), exact("reference"), exact("window"),
               exact("sample"), py::kw_only(), arg("limit"), arg("most_bad"), exact("means"),
               exact("bad"), exact("lacking"));
    engine.def("window_frames", frames_of, exact("cube"), exact("means"), exact("window"),
               py::kw_only(), arg("left"), arg("top"), exact("total"), exact("image"));
    engine.def("part_frames", parting_of, exact("transform"), exact("slots"), py::kw_only(),
               exact("series"));
    engine.def("detrend_series", series_of, exact("series"), exact("trend"), exact("gain"),
               exact("fill"), py::kw_only(), arg("first"), exact("block"));
    engine.def("keep_bins", bins_of, exact("transform"), py::kw_only(), arg("first_bin"),
               exact("field"));
    engine.def("copy_planes", planes_of, exact("field"), exact("modes"), exact("slots"),
               exact("gain"), py::kw_only(), arg("first_bin"), arg("to_planes"), exact("planes"));
    engine.def("remove_projection", projection_of, exact("share"), exact("lean"), exact("weights"),
               py::kw_only(), exact("field"), exact("power"));
    engine.def("product", product_of, exact("left"), exact("right"), py::kw_only(), exact("out"));
    engine.def("mean_power", power_of, exact("field"), py::kw_only(), exact("power"));
}

} // namespace heliocouple::bindings
