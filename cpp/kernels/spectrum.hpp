// The transform in time that makes a spectrum, and the spectrum's power and images.
#pragma once

#include "fourier.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// Takes off the parts along the orthonormal trends.
inline void detrend(const SeriesJob &job, Complex *series) {
    Complex parts[trends] = {};
    for (Index t = 0; t < job.plan.size; ++t)
        for (int j = 0; j < trends; ++j)
            parts[j] = parts[j] + job.trend[t * trends + j] * series[t];
    for (Index t = 0; t < job.plan.size; ++t) {
        Complex value = job.gain[t] * series[t];
        for (int j = 0; j < trends; ++j)
            value = value - job.gain[t] * job.trend[t * trends + j] * parts[j];
        series[t] = value;
    }
}

// The modes from `first` on that fill one block of columns.
void series(const SeriesJob &job, Index first, float *scratch) {
    constexpr int half = images / 2, vectors = columns_a_block / wide;
    const Index frames = job.plan.size, stride = 2 * half * job.modes;
    const Index count = lesser<Index>(columns_a_block, half * (job.modes - first));
    Complex *work = reinterpret_cast<Complex *>(scratch);
    for (Index t = 0; t < frames; ++t) {
        const float *row = job.series + 2 * half * first + t * stride;
        const float *later = row + lesser<Index>(12, frames - 1 - t) * stride;
        prefetch(later), prefetch(later + count), prefetch(later + 2 * count - 1);
        float padded[bundle];
        if (count < columns_a_block) {
            memset(padded, 0, sizeof padded), memcpy(padded, row, 2 * count * sizeof(float));
            row = padded;
        }
        for (int v = 0; v < vectors; ++v, row += 2 * wide) {
            float *out = reinterpret_cast<float *>(work + v * frames + t);
            HELIOCOUPLE_SIMD
            for (int i = 0; i < wide; ++i)
                out[i] = row[2 * i], out[wide + i] = row[2 * i + 1];
        }
    }
    for (Index lane = 0; lane < count; lane += half) {
        Complex *own = work + lane / wide * frames;
        if (lane % wide == 0)
            detrend(job, own), transform(job.plan, own);
        float *out = job.field + (first + lane / half) * job.bins * record;
        for (Index bin = job.first_bin; bin < job.first_bin + job.bins; ++bin, out += record) {
            // Time runs as exp(-i w t). The field is real, so phi(-k, w) is conj phi(k, -w).
            const float *plus =
                reinterpret_cast<float *>(own + place(job.plan, -bin)) + lane % wide;
            const float *minus =
                reinterpret_cast<float *>(own + place(job.plan, bin)) + lane % wide;
            for (int i = 0; i < half; ++i) {
                const int image = (i & 1) | (i & 2) << 1;
                out[image] = plus[i], out[images + image] = plus[wide + i];
                out[image ^ 3] = minus[i], out[images + (image ^ 3)] = -minus[wide + i];
            }
        }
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

// Transforms `count` lines of bundles in place. Their points lie `along` floats apart.
inline void transform_lines(const FourierPlan &plan, Index sign, float *first, Index count,
                            Index across, Index along, Complex *work) {
    for (float *line = first; count-- > 0; line += across) {
        for (Index j = 0; j < plan.size; ++j)
            for (int v = 0; v * wide < columns_a_block; ++v)
                work[v * plan.size + j] = load_bundle(line + j * along + v * wide);
        for (int v = 0; v * wide < columns_a_block; ++v)
            transform(plan, work + v * plan.size);
        for (Index k = 0; k < plan.size; ++k)
            for (int v = 0; v * wide < columns_a_block; ++v)
                store_bundle(line + k * along + v * wide,
                             work[v * plan.size + place(plan, -sign * k)]);
    }
}

void planes(const PlanesJob &job, float *scratch) {
    const Index side = job.plan.size, row = side * bundle, sign = job.to_space ? 1 : -1;
    Complex *work = reinterpret_cast<Complex *>(scratch);
    const auto each_value = [&](const auto &copy) {
        for (Index i = 0; i < job.count; ++i) {
            float *stored = job.field + (job.modes[i] * job.bins + job.first_bin) * record;
            for (Index image = 0; image < images; ++image) {
                float *point = job.planes + Index{job.slots[i * images + image]} * bundle;
                for (Index bin = 0; bin < job.held; ++bin) {
                    const float gain = job.gain ? job.gain[i * job.bins + job.first_bin + bin] : 1;
                    copy(stored[bin * record + image], point[bin], gain);
                    copy(stored[bin * record + images + image], point[columns_a_block + bin], gain);
                }
            }
        }
    };
    if (job.to_space) {
        memset(job.planes, 0, side * row * sizeof(float));
        each_value([](float stored, float &point, float gain) { point = gain * stored; });
    }
    transform_lines(job.plan, sign, job.planes, side, row, bundle, work);
    transform_lines(job.plan, sign, job.planes, side, bundle, row, work);
    if (!job.to_space)
        each_value([](float &stored, float point, float gain) { stored = gain * point; });
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
