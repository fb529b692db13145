// Bindings for the jobs on images.
#include "arrays.hpp"

namespace heliocouple::bindings {
namespace {

// Each row of `tiles` is a tile's first byte, its bytes, and its pixels.
RiceJob rice_job(const Array<std::uint8_t> &bytes, const Array<Index> &tiles, int pixel_bytes,
                 int block, double scale, double zero, Index blank, Floats &out) {
    const std::uint8_t *data = input(bytes, "bytes", {any});
    const Index *tile = input(tiles, "tiles", {any, 3}), count = tiles.shape(0);
    float *next = output(out, "out", {any});
    require(pixel_bytes == 1 || pixel_bytes == 2 || pixel_bytes == 4, "pixel_bytes is 1, 2 or 4");
    require(block >= 1 && block <= 64, "block must be from 1 to 64");
    require_within<Index>(tiles, "tiles", 0, Index{1} << 40);
    Index room = out.size();
    for (Index i = 0; i < count; ++i) {
        room -= tile[3 * i + 2];
        require(room >= 0 && tile[3 * i] + tile[3 * i + 1] <= bytes.size(),
                "tiles must lie within bytes and out");
    }
    const auto *each = reinterpret_cast<const RiceTile *>(tile);
    return {data, bytes.size(), each, count, pixel_bytes, block, scale, zero, blank, next};
}

bool rice_of(const Engine &engine, const Array<std::uint8_t> &bytes, const Array<Index> &tiles,
             int pixel_bytes, int block, double scale, double zero, Index blank, Floats &out) {
    const RiceJob job = rice_job(bytes, tiles, pixel_bytes, block, scale, zero, blank, out);
    bool whole = false;
    without_gil([&] { whole = engine.kernels.rice(job); });
    return whole;
}

bool quantised_of(const Engine &engine, const Array<std::uint8_t> &bytes, const Array<Index> &tiles,
                  const Doubles &levels, const Floats &dither, int block, Index seed,
                  bool keeps_zeros, Index blank, Floats &out) {
    RiceJob job = rice_job(bytes, tiles, 4, block, 1, 0, blank, out);
    require(seed >= 0 && seed < dither_count, "seed must be from 0 to 9999");
    require_within<float>(dither, "dither", 0, 1);
    const Quantisation floats{input(levels, "levels", {job.count, 2}),
                              dither.size() ? input(dither, "dither", {dither_count}) : nullptr,
                              seed, keeps_zeros};
    job.floats = &floats;
    bool whole = false;
    without_gil([&] { whole = engine.kernels.rice(job); });
    return whole;
}

void swap_of(const Engine &engine, Floats &values) {
    float *data = output(values, "values", {any});
    const Index count = values.size();
    without_gil([&] { engine.kernels.swap_bytes(data, count); });
}

void moments_of(const Engine &engine, const Floats &cube, Floats &sums) {
    MomentsJob job{};
    job.cube = input(cube, "cube", {any, any, any});
    job.frames = cube.shape(0), job.rows = cube.shape(1), job.columns = cube.shape(2);
    job.sums = output(sums, "sums", {7, job.rows, job.columns});
    without_gil([&] { gradient_moments(engine, job); });
}

void flct_of(const Engine &engine, const Floats &cube, const Floats &level, const Floats &threshold,
             const Floats &low_pass, int half, float sigma, bool correct_bias, Floats &sums) {
    FlctJob job{};
    job.cube = input(cube, "cube", {any, any, any});
    job.frames = cube.shape(0), job.rows = cube.shape(1), job.columns = cube.shape(2);
    require(half >= 2 && half <= 128 && half % 2 == 0, "half must be even, from 2 to 128");
    require(job.frames >= 2 && job.rows >= 2 * half && job.columns >= 2 * half,
            "cube must hold two frames and one box");
    job.level = input(level, "level", {job.frames});
    job.threshold = input(threshold, "threshold", {job.frames - 1});
    job.low_pass = low_pass.size() ? input(low_pass, "low_pass", {2 * half}) : nullptr;
    job.plan.size = 2 * half, job.sigma = sigma, job.correct_bias = correct_bias;
    job.sums = output(sums, "sums", {3, job.rows, job.columns});
    without_gil([&] { flct_shifts(engine, job); });
}

void remap_of(const Engine &engine, const Floats &image, const Floats &points,
              const Doubles &transform, Floats &out) {
    RemapJob job{};
    job.image = input(image, "image", {any, any});
    job.points = input(points, "points", {3, any});
    job.transform = input(transform, "transform", {8, 4});
    job.rows = image.shape(0), job.columns = image.shape(1), job.count = points.shape(1);
    require(image.size() <= INT32_MAX, "image is too large");
    job.out = output(out, "out", {job.count});
    without_gil([&] { remap(engine, job); });
}

} // namespace

void bind_images(py::class_<Engine> &engine) {
    using py::arg;
    engine.def("decode_rice", rice_of, exact("data"), exact("tiles"), py::kw_only(),
               arg("pixel_bytes"), arg("block"), arg("scale"), arg("zero"), arg("blank"),
               exact("out"));
    engine.def("decode_quantised", quantised_of, exact("data"), exact("tiles"), exact("levels"),
               exact("dither"), py::kw_only(), arg("block"), arg("seed"), arg("keeps_zeros"),
               arg("blank"), exact("out"));
    engine.def("swap_bytes", swap_of, exact("values"));
    engine.def("gradient_moments", moments_of, exact("cube"), py::kw_only(), exact("sums"));
    engine.def("flct_shifts", flct_of, exact("cube"), exact("level"), exact("threshold"),
               exact("low_pass"), py::kw_only(), arg("half"), arg("sigma"), arg("correct_bias"),
               exact("sums"));
    engine.def("remap", remap_of, exact("image"), exact("points"), exact("transform"),
               py::kw_only(), exact("out"));
}

} // namespace heliocouple::bindings
