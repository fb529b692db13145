// The derivatives of the likelihood of the ridges' fit.
#pragma once

#include "weights.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// Adds one line to the model, and writes its four derivatives `apart` floats apart.
inline void line_slopes(const ScoresJob &job, const float *values, float *model, float *out,
                        Index apart) {
    const Line line(values, job.taper);
    const float *frequency = job.frequency, per_width = 2 / line.width;
    const int bins = static_cast<int>(job.bins);
    HELIOCOUPLE_SIMD
    for (int i = 0; i < bins; ++i) {
        const float w = frequency[i], inverse = 1 / line.inverse_square(w), fade = 1 / line.fade(w);
        const float symmetric = line.strength * inverse, s = line.asymmetry * fade;
        const float x = (w - line.centre) * per_width, tilted = 1 + s * x;
        const float power = symmetric * (tilted * tilted + s * s), leaning = 2 * symmetric * tilted;
        model[i] += power;
        // The taper's own small share of the first derivative is left out.
        out[i] = power * (2 - 4 * line.centre * line.centre * line.detuning(w) * inverse) -
                 leaning * s * line.centre * per_width;
        out[apart + i] =
            power * (2 - 2 * line.damping(w) * line.damping(w) * inverse) - leaning * s * x;
        out[2 * apart + i] = power;
        out[3 * apart + i] = (leaning * x + 2 * symmetric * s) * fade;
    }
}

void scores(const ScoresJob &job, Index ring, float *rows) {
    const Index bins = job.bins, orders = job.counts[ring], count = 4 * orders + background_terms;
    const Index unknowns = 4 * job.orders + background_terms;
    float *model = job.model + ring * bins, *left = rows + count * bins;
    for (Index i = 0; i < background_terms * bins; i += wide)
        store(rows + 4 * orders * bins + i,
              load<Wide>(job.terms + i) * load<Wide>(model + i % bins));
    for (Index n = 0; n < orders; ++n)
        line_slopes(job, job.lines + 4 * (ring * job.orders + n), model, rows + n * bins,
                    orders * bins);
    for (Index i = 0; i < bins; i += wide) {
        const Wide weight = load<Wide>(job.used + i) / load<Wide>(model + i);
        store(left + i, leading(wide) - load<Wide>(job.power + ring * bins + i) * weight);
        for (Index row = 0; row < count; ++row)
            store(rows + row * bins + i, load<Wide>(rows + row * bins + i) * weight);
    }

    const auto unknown = [&](Index row) {
        return row < 4 * orders ? row / orders * job.orders + row % orders : row + unknowns - count;
    };
    float *fisher = job.fisher + ring * unknowns * unknowns;
    for (Index row = 0; row < count; ++row) {
        const Index own = unknown(row);
        job.gradient[ring * unknowns + own] = dot(rows + row * bins, left, bins);
        // Four at a time keep the additions in flight. The scratch has spare rows for the last
        // four.
        for (Index first = 0; first <= row; first += 4) {
            Wide sums[4] = {};
            for (Index i = 0; i < bins; i += wide)
                for (Index j = 0; j < 4; ++j)
                    sums[j] += load<Wide>(rows + row * bins + i) *
                               load<Wide>(rows + (first + j) * bins + i);
            for (Index j = 0; j < 4 && first + j <= row; ++j) {
                const Index other = unknown(first + j);
                fisher[own * unknowns + other] = fisher[other * unknowns + own] = total(sums[j]);
            }
        }
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
