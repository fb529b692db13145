#include "support.hpp"

namespace heliocouple {
namespace {

Complex wave(double turns) { return std::polar(1.0, 2 * std::acos(-1.0) * turns); }

} // namespace

// The transform is one pixel wider than the frames, and has factors of every kind.
Case frames_case(Index side) {
    side = (side + 13) / 14 * 14 - 1;
    const Index pixels = side * side, size = side + 1, wanted = 20;
    const auto original = noise(pixels, 0, 2), window = noise(pixels, 0, 1);
    const Shared<float> frame(pixels), reference(pixels), mean(1), out(2 * wanted);
    const Shared<std::int32_t> points(2 * wanted), sample(9), bad(pixels);
    for (std::int32_t i = 0; i < 2 * wanted; ++i)
        points[i] = static_cast<std::int32_t>(i * i % size - size / 2), sample[i % 9] = i;
    original[3] = NAN;
    return {"transform_frames", static_cast<double>(pixels),
            [=](const Engine &e) {
                std::copy_n(original.data, pixels, frame.data);
                screen_frames(e, {1, pixels, 9, frame.data, reference.data, window.data,
                                  sample.data, 5, 9, mean.data, bad.data});
                transform_frames(e, {{size},
                                     1,
                                     side,
                                     side,
                                     pixels,
                                     side,
                                     frame.data,
                                     mean.data,
                                     window.data,
                                     wanted,
                                     size / 2,
                                     points.data,
                                     out.data});
            },
            [=] {
                double sum = 0;
                for (Index i = 0; i < pixels; ++i)
                    sum += i == 3 ? 0 : original[i];
                Misfit misfit;
                for (Index k = 0; k < wanted; ++k) {
                    Complex term;
                    for (Index i = 0; i < pixels; ++i)
                        if (i != 3)
                            term +=
                                (original[i] - sum / (pixels - 1)) * window[i] *
                                wave(-1.0 *
                                     (points[2 * k] * (i % side) + points[2 * k + 1] * (i / side)) /
                                     size);
                    misfit.add(Complex(out[2 * k], out[2 * k + 1]), term);
                }
                return misfit;
            }};
}

// Its check also covers mean_power.
Case series_case(Index size) {
    constexpr Index frames = 420, bins = 90, first = 11;
    const Index modes = 10 * size + 1, last = modes - 1;
    const auto series = noise(frames * modes * 8, -1, 1), gain = noise(frames, 0, 1);
    const Shared<float> trend(frames * trends), field(modes * bins * record), power(modes * bins);
    return {
        "transform_series", static_cast<double>(4 * modes * frames),
        [=](const Engine &e) {
            transform_series(
                e, {{frames}, modes, first, bins, series.data, trend.data, gain.data, field.data});
            mean_power(e, field.data, modes * bins, power.data);
        },
        [=] {
            Misfit misfit;
            for (Index bin = 0; bin < bins; ++bin) {
                const float *found = &field[(last * bins + bin) * record];
                Complex term, opposite;
                for (Index t = 0; t < frames; ++t) {
                    const float *own = &series[(t * modes + last) * 8 + 4];
                    const Complex turn = double{gain[t]} * wave(1.0 * t * (first + bin) / frames);
                    term += Complex(own[0], own[1]) * turn,
                        opposite += Complex(own[0], -own[1]) * turn;
                }
                misfit.add(Complex(found[4], found[12]), term),
                    misfit.add(Complex(found[7], found[15]), opposite);
                double sum = 0;
                for (int i = 0; i < record; ++i)
                    sum += found[i] * found[i] / images;
                misfit.add(power[last * bins + bin], sum);
            }
            return misfit;
        }};
}

// There and back, every value is multiplied by the number of points.
Case planes_case(Index size) {
    const Index side = (size + 4) / 5 * 20, modes = side * side / images / 2, bins = 13;
    const auto original = noise(modes * bins * record, -1, 1);
    const Shared<float> field(original.count), planes(side * side * bundle);
    const Shared<std::int32_t> list(modes), slots(modes * images);
    for (std::int32_t i = 0; i < modes * images; ++i)
        list[i / images] = i / images, slots[i] = 2 * i + 1;
    return {"transform_planes", static_cast<double>(2 * side * side * bins),
            [=](const Engine &e) {
                std::copy_n(original.data, original.count, field.data);
                for (const bool to_space : {true, false})
                    transform_planes(e, {{side},
                                         bins,
                                         0,
                                         bins,
                                         modes,
                                         to_space,
                                         field.data,
                                         list.data,
                                         slots.data,
                                         nullptr,
                                         planes.data});
            },
            [=] {
                Misfit misfit;
                for (Index i = 0; i < field.count; ++i)
                    misfit.add(field[i], 1.0 * original[i] * side * side);
                return misfit;
            }};
}

} // namespace heliocouple
