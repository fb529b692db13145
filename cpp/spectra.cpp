// The jobs that make a spectrum.
#include <algorithm>
#include <cmath>

#include "core.hpp"
#include "parallel.hpp"

namespace heliocouple {
namespace {

// The median of the finite values, or NaN if they are none or all alike. It reorders them.
float typical(std::vector<float> &values) {
    const auto end =
        std::partition(values.begin(), values.end(), [](float x) { return std::isfinite(x); });
    if (std::all_of(values.begin(), end, [&](float x) { return x == values.front(); }))
        return NAN;
    const auto middle = values.begin() + (end - values.begin()) / 2;
    std::nth_element(values.begin(), middle, end);
    return *middle;
}

// Counts a screened frame's bad pixels, unless there are too many.
bool fit_to_use(const ScreenJob &job, const float *frame, std::int32_t &lacking) {
    std::int32_t inside = 0;
    for (Index i = 0; i < job.pixels; ++i)
        inside += (frame[i] != frame[i]) & (job.window[i] > 0);
    lacking = inside;
    if (inside > job.most_bad)
        return false;
    for (Index i = 0, pixels = job.pixels; i < pixels; ++i)
        job.bad[i] += frame[i] != frame[i];
    return true;
}

std::vector<Band> bands_of(const float *values, Index rows, Index length) {
    std::vector<Band> bands(rows, {0, length});
    for (Band &band : bands) {
        while (band.to > 0 && values[band.to - 1] == 0)
            --band.to;
        while (band.from < band.to && values[band.from] == 0)
            ++band.from;
        values += length;
    }
    return bands;
}

} // namespace

void screen_frames(const Engine &engine, const ScreenJob &job) {
    std::vector<float> values(job.samples), changes(job.samples);
    for (Index t = 0; t < job.frames; ++t) {
        float *frame = job.cube + t * job.pixels;
        for (Index i = 0; i < job.samples; ++i) {
            values[i] = frame[job.sample[i]];
            changes[i] = values[i] - job.reference[job.sample[i]];
        }
        const float centre = typical(changes);
        job.means[t] = NAN, job.lacking[t] = 0;
        if (std::isnan(centre) || std::isnan(typical(values)))
            continue;
        const FrameSums sums = engine.kernels.screen(job, frame, centre);
        if (sums.good == job.pixels || (sums.good > 0 && fit_to_use(job, frame, job.lacking[t])))
            job.means[t] = static_cast<float>(sums.sum / static_cast<double>(sums.good));
    }
}

void remove_projection(const Engine &engine, const ProjectionJob &job) {
    in_ranges(engine.threads, job.modes, 64, 0, [&](Index begin, Index end, float *) {
        for (Index mode = begin; mode < end; ++mode)
            engine.kernels.projection(job, mode);
    });
}

void mean_power(const Engine &engine, const float *field, Index count, float *power) {
    in_ranges(engine.threads, count, 16384, 0, [&](Index begin, Index end, float *) {
        engine.kernels.mean_power(field + begin * record, end - begin, power + begin);
    });
}

void product(const Engine &engine, ProductJob job) {
    const auto of_rows = bands_of(job.left, job.rows, job.terms);
    const auto of_terms = bands_of(job.right, job.layers * job.terms, job.columns);
    job.of_rows = of_rows.data(), job.of_terms = of_terms.data();
    const Index count = pieces(job.rows, product_rows);
    parallel_for(engine.threads, job.layers * count, 0, [&](Index i, float *) {
        engine.kernels.product(job, i / count, i % count * product_rows);
    });
}

} // namespace heliocouple
