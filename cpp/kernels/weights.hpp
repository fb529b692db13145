// The lines of the ridges, and the weights that they give a pair's frequencies.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// One line, from its frequency, width, height and asymmetry.
struct Line {
    float centre, width, strength, asymmetry, fading;

    Line(const float *values, float taper)
        : centre(values[0]), width(values[1]),
          strength(values[2] * centre * centre * width * width), asymmetry(values[3]),
          fading(1 / (taper * taper)) {}

    // 1 / R is detuning - i damping.
    float detuning(float w) const { return (centre - w) * (centre + w); }
    float damping(float w) const { return w * width; }
    float inverse_square(float w) const {
        return detuning(w) * detuning(w) + damping(w) * damping(w);
    }

    // (1 + s x)^2 + s^2 is tilt / fade^2.
    float fade(float w) const { return 1 + (w - centre) * (w - centre) * fading; }
    float tilt(float w) const {
        const float tilted = fade(w) + 2 * asymmetry / width * (w - centre);
        return tilted * tilted + asymmetry * asymmetry;
    }
};

void profile(const ProfileJob &job, Index mode) {
    const Index stride = job.bins + slack;
    const int bins = static_cast<int>(job.bins);
    const float first_bin = job.first_bin;
    float *x = job.profile + mode * 4 * stride;
    float *y = x + stride, *third = x + 2 * stride, *power = x + 3 * stride;
    memset(x, 0, 4 * stride * sizeof(float));
    memcpy(power, job.power + mode * bins, bins * sizeof(float));
    const Line line(job.own + 5 * mode, job.taper);
    const float surface = job.own[5 * mode + 4], weighted = job.optimal ? 1.0f : 0.0f;
    HELIOCOUPLE_SIMD
    for (int i = 0; i < bins; ++i) {
        const float w = first_bin + static_cast<float>(i);
        const float divisor = weighted * power[i] + (1 - weighted);
        const float scale = 1 / (line.inverse_square(w) * divisor);
        const float tilt = line.tilt(w) / (line.fade(w) * line.fade(w));
        x[i] = line.strength / surface * scale * tilt;
        y[i] = surface * w * line.detuning(w) * scale;
        third[i] = weighted * sqrtf(tilt) + (1 - weighted) * surface * w * line.damping(w) * scale;
    }
}

// If less than this share of a shape is left, as in a window of two bins, it is only rounding.
constexpr float rounding = 1e-3f;

// Eqs. 8 and 9. The real part of x conj(y') + x' y, which is odd about the middle of the two lines,
// less its parts along the two even shapes x x' and y y', each with the lines' mean asymmetric
// factor. With `probe`, the odd shape and the peaks change places.
void weights(const WeightsJob &job, Index row, float *scratch) {
    const Span span = job.spans[row];
    const Index stride = job.bins + slack, count = span.count;
    const float *one = job.first + job.where[2 * row] * 4 * stride + span.from;
    const float *two = job.second + job.where[2 * row + 1] * 4 * stride + span.from + job.offset;
    float *v = scratch, *peaks = v + stride, *wings = peaks + stride, *inside = wings + stride;
    for (Index i = 0; i < count; i += wide)
        store(inside + i, leading(count - i));
    if (count > 0)
        inside[0] *= job.edges[2 * row], inside[count - 1] *= job.edges[2 * row + 1];

    Wide vv{}, vp{}, vw{}, pp{}, pw{}, ww{};
    for (Index i = 0; i < count; i += wide) {
        const auto both = [&](Index part) {
            return load<Wide>(one + part * stride + i) * load<Wide>(two + part * stride + i);
        };
        const Wide slopes = load<Wide>(one + i) * load<Wide>(two + stride + i) +
                            load<Wide>(two + i) * load<Wide>(one + stride + i);
        const Wide tops = both(0) / (both(2) + 1e-20f * leading(wide)), wing = both(1) * both(2);
        const Wide odd = job.probe ? tops : slopes, peak = job.probe ? slopes : tops;
        const Wide noise = both(3) * load<Wide>(inside + i);
        store(v + i, odd), store(peaks + i, peak), store(wings + i, wing);
        const Wide by_odd = odd * noise, by_peak = peak * noise;
        vv += by_odd * odd, vp += by_odd * peak, vw += by_odd * wing;
        pp += by_peak * peak, pw += by_peak * wing, ww += wing * noise * wing;
    }
    // Gram and Schmidt's steps: the peaks come off both, and then what is left of the wings.
    const auto ratio = [](float above, float below) { return below > 1e-30f ? above / below : 0; };
    const float size = total(pp), on_peaks = total(vp), shared = total(pw), all_wings = total(ww);
    const float peak_in_wing = ratio(shared, size), on_wings = total(vw) - peak_in_wing * on_peaks;
    const float wing_left = all_wings - peak_in_wing * shared;
    const float wing_share = wing_left > rounding * all_wings ? ratio(on_wings, wing_left) : 0;
    const float peak_share = ratio(on_peaks, size) - wing_share * peak_in_wing;
    const float whole = total(vv);
    const float left = whole - ratio(on_peaks, size) * on_peaks - wing_share * on_wings;
    const float scale = left > rounding * whole ? ratio(job.unit, left) : 0;

    Wide leak{};
    for (Index i = 0; i < count; i += wide) {
        const Wide own = scale * load<Wide>(inside + i) *
                         (load<Wide>(v + i) - peak_share * load<Wide>(peaks + i) -
                          wing_share * load<Wide>(wings + i));
        store(v + i, own);
        leak += own * (load<Wide>(one + 3 * stride + i) + load<Wide>(two + 3 * stride + i));
    }
    memcpy(job.weights + span.start, v, count * sizeof(float));
    job.moments[2 * row] = scale > 0 ? scale * job.unit / 4 : HUGE_VALF;
    job.moments[2 * row + 1] = total(leak) / 2;
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
