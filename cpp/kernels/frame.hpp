// A Doppler frame on its way into FFTW's transform, and out of it.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// Takes off the reference image and `centre`, and sets bad pixels to NaN.
FrameSums screen(const ScreenJob &job, float *frame, float centre) {
    const float limit = job.limit;
    constexpr Index run = 512;
    float sums[run] = {}, counts[run] = {};
    for (Index start = 0; start < job.pixels; start += run) {
        float *values = frame + start;
        const float *reference = job.reference + start;
        const Index count = lesser(run, job.pixels - start);
        HELIOCOUPLE_SIMD
        for (Index i = 0; i < count; ++i) {
            const float change = values[i] - reference[i] - centre;
            const bool good = fabsf(change) < limit;
            const float sum = sums[i], counted = counts[i];
            values[i] = good ? change : NAN;
            sums[i] = sum + (good ? change : 0.0f);
            counts[i] = counted + (good ? 1.0f : 0.0f);
        }
    }
    FrameSums result{};
    for (Index i = 0; i < run; ++i)
        result.sum += sums[i], result.good += static_cast<Index>(counts[i]);
    return result;
}

// FITS holds its numbers with the most significant byte first.
void swap_bytes(float *values, Index count) {
    HELIOCOUPLE_SIMD
    for (Index i = 0; i < count; ++i) {
        std::uint32_t word;
        memcpy(&word, values + i, sizeof word);
        word = word << 24 | (word & 0xff00) << 8 | (word >> 8 & 0xff00) | word >> 24;
        memcpy(values + i, &word, sizeof word);
    }
}

void frames(const FrameJob &job) {
    // An unfit frame's mean is NaN, which makes every one of its pixels bad.
    const float first_mean = job.means[0], second_mean = job.frames > 1 ? job.means[1] : NAN;
    const Index columns = job.columns;
    for (Index y = 0; y < job.rows; ++y) {
        const float *first = job.cube + y * job.stride, *window = job.window + y * columns;
        const float *second = first + (job.frames - 1) * job.plane;
        float *total = job.total + y * columns, *out = job.image + 2 * y * job.image_stride;
        HELIOCOUPLE_SIMD
        for (Index x = 0; x < columns; ++x) {
            const float one = first[x] - first_mean, two = second[x] - second_mean;
            const float real = one == one ? one : 0.0f, imaginary = two == two ? two : 0.0f;
            total[x] += real + imaginary;
            out[2 * x] = real * window[x], out[2 * x + 1] = imaginary * window[x];
        }
    }
}

void parting(const PartingJob &job) {
    float *first = job.series, *second = first + 2 * job.wanted;
    for (Index i = 0; i < job.wanted; ++i) {
        const float *plus = job.transform + 2 * Index{job.slots[2 * i]};
        const float *minus = job.transform + 2 * Index{job.slots[2 * i + 1]};
        const float a = plus[0], b = plus[1], c = minus[0], d = minus[1];
        first[2 * i] = (a + c) / 2, first[2 * i + 1] = (b - d) / 2;
        if (job.frames > 1)
            second[2 * i] = (b + d) / 2, second[2 * i + 1] = (c - a) / 2;
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
