// Prepares a Doppler frame for its transform.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// Takes off the reference image and the frame's mean, zeroes bad pixels, and applies the window.
// Returns how many pixels were bad.
Index frame(const FrameJob &job) {
    const float centre = job.centre, limit = job.limit;
    const Index pixels = job.rows * job.columns;
    constexpr Index run = 512;
    float sums[run] = {}, counts[run] = {};
    for (Index start = 0; start < pixels; start += run) {
        const float *values = job.frame + start, *reference = job.reference + start;
        const Index count = lesser(run, pixels - start);
        HELIOCOUPLE_SIMD
        for (Index i = 0; i < count; ++i) {
            const float change = values[i] - reference[i] - centre;
            const bool good = fabsf(change) < limit;
            const float sum = sums[i], counted = counts[i];
            sums[i] = sum + (good ? change : 0.0f);
            counts[i] = counted + (good ? 1.0f : 0.0f);
        }
    }
    double sum = 0, good = 0;
    for (Index i = 0; i < run; ++i)
        sum += sums[i], good += counts[i];
    const float mean = good > 0 ? static_cast<float>(sum / good) : 0;

    for (Index row = 0; row < job.rows; ++row) {
        const Index start = row * job.columns, columns = job.columns;
        const float *values = job.frame + start, *reference = job.reference + start;
        const float *window = job.window + start;
        const auto value = [&](Index i) {
            const float change = values[i] - reference[i] - centre;
            return (fabsf(change) < limit ? change - mean : 0.0f) * window[i];
        };
        float *out = job.out + 2 * row * job.stride;
        // Storing both parts keeps the stores whole vectors. The real part comes first.
        if (job.part == 0) {
            HELIOCOUPLE_SIMD
            for (Index i = 0; i < columns; ++i)
                out[2 * i] = value(i), out[2 * i + 1] = 0;
        } else {
            HELIOCOUPLE_SIMD
            for (Index i = 0; i < columns; ++i)
                out[2 * i] += 0.0f, out[2 * i + 1] = value(i);
        }
    }
    return pixels - static_cast<Index>(good);
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
