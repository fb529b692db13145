// From a Doppler frame to the wavevectors that a spectrum keeps.
#pragma once

#include "fourier.hpp"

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

// Two vectors of a row's pixels, as the real and the imaginary part of one.
inline void read_strip(const FrameJob &job, const float *frame, float mean, Index left,
                       Complex *strip) {
    const Index count = lesser<Index>(2 * wide, job.columns - left);
    if (count < 2 * wide || job.rows < job.plan.size)
        memset(static_cast<void *>(strip), 0, job.plan.size * sizeof(Complex));
    const auto read = [&](Index width) {
        const float *values = frame + left, *window = job.window + left;
        for (Index y = 0; y < job.rows; ++y, values += job.stride, window += job.columns) {
            float *out = reinterpret_cast<float *>(strip + y);
            HELIOCOUPLE_SIMD
            for (Index i = 0; i < width; ++i)
                out[i] = (values[i] == values[i] ? values[i] - mean : 0.0f) * window[i];
        }
    };
    count == 2 * wide ? read(2 * wide) : read(count);
}

// The columns are transformed first. Only the few ky that are kept go on to the rows' transform.
void frames(const FrameJob &job, float *scratch) {
    const FourierPlan plan = job.plan;
    const Index groups = job.reach / wide + 1, length = (plan.size + 31) / 32 * 32 + 1;
    Complex *strip = reinterpret_cast<Complex *>(scratch), *rows = strip + length;
    auto *slots = reinterpret_cast<std::int32_t *>(rows + groups * length);
    for (Index i = 0; i < job.wanted; ++i) {
        const Index sign = job.points[2 * i + 1] < 0 ? -1 : 1, ky = sign * job.points[2 * i + 1];
        const Index term = ky / wide * length + place(plan, sign * job.points[2 * i]);
        slots[i] = static_cast<std::int32_t>(term * 2 * wide + ky % wide);
    }
    for (Index t = 0; t < job.frames; ++t) {
        float *out = job.series + 2 * t * job.wanted;
        if (!finite(job.means[t])) {
            memset(out, 0, 2 * job.wanted * sizeof(float));
            continue;
        }
        for (Index left = 0; left < plan.size; left += 2 * wide) {
            read_strip(job, job.cube + t * job.plane, job.means[t], lesser(left, job.columns),
                       strip);
            transform(plan, strip);
            for (Index group = 0; group < groups; ++group) {
                Complex halves[2][wide];
                for (Index i = 0; i < wide; ++i) {
                    const Index ky = lesser(group * wide + i, job.reach);
                    separate(strip[place(plan, ky)], strip[place(plan, -ky)], halves[0][i],
                             halves[1][i]);
                }
                for (Index part = 0; part < 4; ++part) {
                    Complex *to = rows + group * length + left + part / 2 * wide;
                    transpose(reinterpret_cast<float *>(halves[part / 2]) + part % 2 * wide,
                              2 * wide, reinterpret_cast<float *>(to) + part % 2 * wide, 2 * wide);
                }
            }
        }
        for (Index group = 0; group < groups; ++group)
            transform(plan, rows + group * length);
        const float *terms_found = reinterpret_cast<float *>(rows);
        for (Index i = 0; i < job.wanted; ++i) {
            out[2 * i] = 0.5f * terms_found[slots[i]];
            out[2 * i + 1] =
                (job.points[2 * i + 1] < 0 ? -0.5f : 0.5f) * terms_found[slots[i] + wide];
        }
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
