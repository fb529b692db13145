// A spectrum on its way through FFTW's transform in time, its power, and its planes.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

void fill_frame(const SeriesJob &job, Index t) {
    constexpr int floats = 2 * series_a_block, vectors = floats / wide;
    const float *weights = job.fill + t * (2 * job.reach + 1) + job.reach;
    const Index last = lesser(job.reach, job.frames - 1 - t);
    Wide sums[vectors] = {};
    for (Index apart = -lesser(job.reach, t); apart <= last; ++apart)
        for (int v = 0; v < vectors; ++v)
            sums[v] += weights[apart] * load<Wide>(job.block + (t + apart) * floats + v * wide);
    for (int v = 0; v < vectors; ++v)
        store(job.block + t * floats + v * wide, sums[v]);
}

void series(const SeriesJob &job) {
    constexpr int floats = 2 * series_a_block, vectors = floats / wide;
    const Index stride = images * job.modes, held = images * job.count;
    Wide parts[trends][vectors] = {};
    for (Index t = 0; t < job.frames; ++t) {
        const float *row = job.series + images * job.first + t * stride;
        const float *later = row + lesser<Index>(12, job.frames - 1 - t) * stride;
        prefetch(later), prefetch(later + held / 2), prefetch(later + held - 1);
        float *out = job.block + t * floats;
        if (held == floats)
            memcpy(out, row, floats * sizeof(float));
        else
            memset(out, 0, floats * sizeof(float)), memcpy(out, row, held * sizeof(float));
        for (int j = 0; j < trends; ++j)
            for (int v = 0; v < vectors; ++v)
                parts[j][v] += job.trend[t * trends + j] * load<Wide>(out + v * wide);
    }
    for (Index t = 0; t < job.frames; ++t)
        for (int v = 0; v < vectors; ++v) {
            float *out = job.block + t * floats + v * wide;
            Wide value = load<Wide>(out);
            for (int j = 0; j < trends; ++j)
                value -= job.trend[t * trends + j] * parts[j][v];
            store(out, job.gain[t] * value);
        }
    for (Index t = 0; t < job.frames; ++t)
        if (job.gain[t] == 0)
            fill_frame(job, t);
}

void bins(const BinsJob &job) {
    constexpr int half = images / 2;
    float *out = job.field;
    for (Index mode = 0; mode < job.count; ++mode)
        for (Index bin = job.first_bin; bin < job.first_bin + job.bins; ++bin, out += record)
            for (int i = 0; i < half; ++i) {
                // The field is real, so phi(-k, w) is the conjugate of phi(k, -w).
                const float *own = job.transform + 2 * (mode * half + i) * job.frames;
                const float *plus = own + 2 * bin, *minus = own + 2 * (job.frames - bin);
                const int image = (i & 1) | (i & 2) << 1;
                out[image] = plus[0], out[images + image] = plus[1];
                out[image ^ 3] = minus[0], out[images + (image ^ 3)] = -minus[1];
            }
}

void mean_power(const float *field, Index count, float *power) {
    for (Index i = 0; i < count; ++i, field += record) {
        Wide sum{};
        for (int lane = 0; lane < record; lane += wide)
            sum += load<Wide>(field + lane) * load<Wide>(field + lane);
        power[i] = total(sum) / images;
    }
}

void projection(const ProjectionJob &job, Index mode) {
    for (int lane = 0; lane < images; lane += narrow) {
        const Narrow lean = load<Narrow>(job.lean + mode * images + lane);
        float ones[wide];
        store(ones, leading(wide));
        const Narrow one = load<Narrow>(ones);
        Narrow power{};
        for (Index at = mode * job.bins; at < (mode + 1) * job.bins; ++at) {
            float *values = job.field + at * record + lane;
            const Narrow tilt = job.share[at] * lean, scale = one / (one + tilt * tilt);
            const Narrow real = load<Narrow>(values), imaginary = load<Narrow>(values + images);
            store(values, (real - tilt * imaginary) * scale);
            store(values + images, (imaginary + tilt * real) * scale);
            power += job.weights[at] * (scale * (real * real + imaginary * imaginary));
        }
        store(job.power + mode * images + lane, power);
    }
}

void planes(const PlanesJob &job) {
    if (job.to_planes)
        memset(job.planes, 0, 2 * job.held * job.plane * sizeof(float));
    for (Index i = 0; i < job.count; ++i) {
        float *stored = job.field + (job.modes[i] * job.bins + job.first_bin) * record;
        const float *later =
            job.field +
            (job.modes[lesser(i + 6, job.count - 1)] * job.bins + job.first_bin) * record;
        for (Index bin = 0; bin < job.held; ++bin, stored += record) {
            prefetch(later + bin * record);
            const float gain = job.gain ? job.gain[i * job.bins + job.first_bin + bin] : 1;
            for (int image = 0; image < images; ++image) {
                float *point = job.planes + 2 * (bin * job.plane + job.slots[i * images + image]);
                if (job.to_planes)
                    point[0] = gain * stored[image], point[1] = gain * stored[images + image];
                else
                    stored[image] = gain * point[0], stored[images + image] = gain * point[1];
            }
        }
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
