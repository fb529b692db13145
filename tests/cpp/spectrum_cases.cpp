// The cases of the jobs that fill and empty FFTW's buffers.
#include "support.hpp"

namespace heliocouple {

// With no transform between, and each place taken as its own opposite, parting gives the frames
// back.
Case frames_case(Index side) {
    const Index pixels = side * side;
    const auto original = noise(2 * pixels, 0, 2), window = noise(pixels, 0, 1);
    const Shared<float> cube(2 * pixels), reference(pixels), means(2), total(pixels);
    const Shared<float> image(2 * pixels), series(4 * pixels);
    const Shared<std::int32_t> slots(2 * pixels), sample(9), bad(pixels), lacking(2);
    for (std::int32_t i = 0; i < 2 * pixels; ++i)
        slots[i] = i / 2, sample[i % 9] = i / 2;
    original[3] = NAN;
    return {"window_frames", static_cast<double>(2 * pixels),
            [=](const Engine &e) {
                std::copy_n(original.data, 2 * pixels, cube.data);
                screen_frames(e, {2, pixels, 9, cube.data, reference.data, window.data, sample.data,
                                  5, 9, means.data, bad.data, lacking.data});
                e.kernels.frames({2, side, side, pixels, side, side, cube.data, means.data,
                                  window.data, total.data, image.data});
                e.kernels.parting({2, pixels, image.data, slots.data, series.data});
            },
            [=] {
                Misfit misfit;
                for (Index frame = 0; frame < 2; ++frame) {
                    const float *values = &original[frame * pixels];
                    double sum = 0, good = 0;
                    for (Index i = 0; i < pixels; ++i)
                        if (std::isfinite(values[i]))
                            sum += values[i], ++good;
                    for (Index i = 0; i < pixels; ++i)
                        misfit.add(series[2 * (frame * pixels + i)],
                                   std::isfinite(values[i]) ? (values[i] - sum / good) * window[i]
                                                            : 0);
                }
                return misfit;
            }};
}

// The only trend is the mean, and the last frame is filled from the one before it.
// The check also covers keep_bins and mean_power.
Case series_case(Index size) {
    constexpr Index frames = 400, bins = 90, first_bin = 11, count = 3;
    const Index modes = 10 * size + count, first = modes - count;
    const auto series = noise(frames * modes * 8, -1, 2), gain = noise(frames, 0, 1);
    const Shared<float> trend(frames * trends), block(frames * series_a_block * 2);
    const Shared<float> field(count * bins * record), power(count * bins);
    for (Index t = 0; t < frames; ++t)
        trend[t * trends] = 0.05f;
    const Shared<float> fill(frames * 3);
    gain[frames - 1] = 0, fill[3 * (frames - 1)] = 0.5f;
    return {"detrend_series", static_cast<double>(4 * count * frames),
            [=](const Engine &e) {
                e.kernels.series({frames, modes, first, count, series.data, trend.data, gain.data,
                                  1, fill.data, block.data});
                e.kernels.bins({frames, count, first_bin, bins, series.data, field.data});
                mean_power(e, field.data, count * bins, power.data);
            },
            [=] {
                Misfit misfit;
                const auto value = [&](Index t) { return series[(t * modes + first) * 8 + 21]; };
                double mean = 0;
                for (Index t = 0; t < frames; ++t)
                    mean += value(t) / frames;
                const auto kept = [&](Index t) { return gain[t] * (value(t) - mean); };
                for (Index t = 0; t < frames; ++t)
                    misfit.add(block[t * series_a_block * 2 + 21],
                               t < frames - 1 ? kept(t) : kept(t - 1) / 2);
                for (Index bin = 0; bin < bins; ++bin) {
                    const float *found = &field[bin * record], *third = &series[4 * frames];
                    misfit.add(found[4], third[2 * (first_bin + bin)]);
                    misfit.add(found[15], -third[2 * (frames - first_bin - bin) + 1]);
                    double sum = 0;
                    for (int i = 0; i < record; ++i)
                        sum += found[i] * found[i] / images;
                    misfit.add(power[bin], sum);
                }
                return misfit;
            }};
}

// There and back, every value is multiplied twice by its gain.
Case planes_case(Index size) {
    const Index plane = 16 * size * size, modes = plane / images / 2, bins = 5;
    const auto original = noise(modes * bins * record, -1, 1), gain = noise(modes * bins, 1, 2);
    const Shared<float> field(original.count), planes(2 * bins * plane);
    const Shared<std::int32_t> list(modes), slots(modes * images);
    for (std::int32_t i = 0; i < modes * images; ++i)
        list[i / images] = i / images, slots[i] = 2 * i + 1;
    return {"copy_planes", static_cast<double>(2 * plane * bins),
            [=](const Engine &e) {
                std::copy_n(original.data, original.count, field.data);
                for (const bool to_planes : {true, false})
                    e.kernels.planes({bins, 0, bins, modes, plane, to_planes, field.data, list.data,
                                      slots.data, gain.data, planes.data});
            },
            [=] {
                Misfit misfit;
                for (Index i = 0; i < field.count; ++i)
                    misfit.add(field[i], original[i] * gain[i / record] * gain[i / record]);
                return misfit;
            }};
}

// The left matrix is zero below its diagonal, and the right one's first rows are too.
Case product_case(Index size) {
    const Index rows = 4 * size + 1, inner = 5 * size, columns = 6 * size + 67;
    const auto left = noise(rows * inner, -1, 2), right = noise(inner * columns, -1, 2);
    const Shared<float> out(rows * columns);
    for (Index i = 0; i < rows; ++i)
        std::fill_n(&left[i * inner], i, 0.0f), std::fill_n(&right[i * columns], i, 0.0f);
    return {"product", static_cast<double>(rows * columns),
            [=](const Engine &e) {
                product(e, {1, rows, inner, columns, left.data, right.data, out.data, {}, {}});
            },
            [=] {
                Misfit misfit;
                for (Index i = 0; i < rows * columns; ++i) {
                    double sum = 0;
                    for (Index k = 0; k < inner; ++k)
                        sum += left[i / columns * inner + k] * right[k * columns + i % columns];
                    misfit.add(out[i], sum);
                }
                return misfit;
            }};
}

} // namespace heliocouple
