// The frequency-window sums for B and G.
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

void add_lines(const PowerJob &job, Index mode) {
    const int bins = static_cast<int>(job.bins);
    const float first_bin = job.first_bin;
    float *power = job.power + mode * bins;
    for (Index ridge = 0; ridge < job.ridges; ++ridge) {
        const Line line(job.lines + 4 * (mode * job.ridges + ridge), job.taper);
        HELIOCOUPLE_SIMD
        for (int i = 0; i < bins; ++i) {
            const float w = first_bin + static_cast<float>(i), fade = line.fade(w);
            power[i] += line.strength * line.tilt(w) / (line.inverse_square(w) * fade * fade);
        }
    }
}

// The sums over one pair's frequencies of a weight v times conj(phi) phi'.
struct Correlation {
    static constexpr int parts = images / narrow;
    Narrow real[parts] = {}, imag[parts] = {};

    // With `turned`, the weight is i v.
    template <bool turned>
    void add(const float *one, const float *two, Index count, const float *v) {
        for (int part = 0; part < parts; ++part, one += narrow, two += narrow) {
            Narrow sums[2][4] = {};
            const auto bin = [&](Index i, Narrow *sum) {
                const Narrow a = v[i] * load<Narrow>(one + i * record);
                const Narrow b = v[i] * load<Narrow>(one + i * record + images);
                const Narrow c = load<Narrow>(two + i * record);
                const Narrow d = load<Narrow>(two + i * record + images);
                sum[0] += a * c, sum[1] += b * d, sum[2] += a * d, sum[3] += b * c;
            };
            Index i = 0;
            for (; i + 1 < count; i += 2)
                bin(i, sums[0]), bin(i + 1, sums[1]);
            if (i < count)
                bin(i, sums[0]);
            const Narrow same = (sums[0][0] + sums[0][1]) + (sums[1][0] + sums[1][1]);
            const Narrow cross = (sums[0][2] - sums[0][3]) + (sums[1][2] - sums[1][3]);
            if constexpr (turned)
                real[part] -= cross, imag[part] += same;
            else
                real[part] += same, imag[part] += cross;
        }
    }
};

// What a pair's weights make of the signal, of the noise, and of the window's own correlation.
struct Weighing {
    float signal = 0, noise = 0, leak = 0;
};

// The paper's weight is conj(Hw) = -2 i v, with v = x conj(y') + x' y.
inline void paper_weights(const float *one, const float *two, Index stride, Index count,
                          float *v_real, float *v_imag, Weighing &weighing) {
    Wide signal{}, noise{};
    for (Index i = 0; i < count; i += wide) {
        const Wide inside = leading(count - i);
        const Wide x1 = load<Wide>(one + i) * inside, x2 = load<Wide>(two + i) * inside;
        const Wide a = x1 * load<Wide>(two + stride + i) + x2 * load<Wide>(one + stride + i);
        const Wide b =
            x2 * load<Wide>(one + 2 * stride + i) - x1 * load<Wide>(two + 2 * stride + i);
        store(v_real + i, a), store(v_imag + i, b);
        const Wide square = a * a + b * b;
        signal += square;
        noise += square * load<Wide>(one + 3 * stride + i) * load<Wide>(two + 3 * stride + i);
    }
    weighing.signal += total(signal), weighing.noise += total(noise);
}

// If less than this share of a shape is left, as in a window of two bins, it is only rounding.
constexpr float rounding = 1e-3f;

// The real part of that v over S S', which is odd about the middle of the two lines, less its parts
// along the two even shapes x x' and y y', each with the lines' mean asymmetric factor. `spare` has
// room for two rows. With `probe`, the odd shape and the peaks change places.
inline Weighing real_weights(const float *one, const float *two, Index stride, Index count,
                             bool probe, float *v, float *spare) {
    float *peaks = spare, *wings = spare + stride;
    Wide vv{}, vp{}, vw{}, pp{}, pw{}, ww{};
    for (Index i = 0; i < count; i += wide) {
        const Wide inside = leading(count - i);
        const Wide x1 = load<Wide>(one + i) * inside, y1 = load<Wide>(one + stride + i) * inside;
        const Wide x2 = load<Wide>(two + i), y2 = load<Wide>(two + stride + i);
        const Wide tilt = load<Wide>(one + 2 * stride + i) * load<Wide>(two + 2 * stride + i);
        const Wide slopes = x1 * y2 + x2 * y1, wing = y1 * y2 * tilt;
        const Wide tops = x1 * x2 / (tilt + 1e-20f * leading(wide));
        const Wide odd = probe ? tops : slopes, peak = probe ? slopes : tops;
        const Wide noise = load<Wide>(one + 3 * stride + i) * load<Wide>(two + 3 * stride + i);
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
    Wide leak{};
    for (Index i = 0; i < count; i += wide) {
        const Wide own = load<Wide>(v + i) - peak_share * load<Wide>(peaks + i) -
                         wing_share * load<Wide>(wings + i);
        store(v + i, own);
        leak += own * (load<Wide>(one + 3 * stride + i) + load<Wide>(two + 3 * stride + i));
    }
    const float whole = total(vv);
    const float left = whole - ratio(on_peaks, size) * on_peaks - wing_share * on_wings;
    const float norm = left > rounding * whole ? left : 0;
    return {norm, norm, total(leak) / 2};
}

// A mode outside the first octant is a stored mode with its lanes in another order. This holds the
// reordered bins of the latest one, which the next few pairs share.
struct Partner {
    float *copy;
    std::int32_t held = -1;
    Index begin = 0, end = 0;

    const float *get(const SumsJob &job, std::int32_t code, Index from, Index to) {
        const float *stored = job.field + Index{code / images} * job.bins * record;
        const int image = code % images;
        if (image == 0)
            return stored;
        if (code != held)
            held = code, begin = end = from;
        int lane[images];
        const int turned = (image & 4) | (image & 1) << 1 | (image & 2) >> 1;
        for (int i = 0; i < images; ++i)
            lane[i] = i ^ (i & 4 ? turned : image);
        const auto fill = [&](Index first, Index last) {
            for (Index i = 2 * first; i < 2 * last; ++i)
                reorder(stored + i * images, lane, copy + i * images);
        };
        fill(from, begin), fill(end, to);
        begin = lesser(begin, from), end = greater(end, to);
        return copy;
    }

    static void reorder(const float *__restrict from, const int *lane, float *__restrict to) {
#if defined(__GNUC__) && !defined(__clang__) && defined(__AVX2__) &&                               \
    !defined(HELIOCOUPLE_PLAIN_VECTORS)
        int __attribute__((vector_size(32))) order;
        memcpy(&order, lane, sizeof order);
        store(to, __builtin_shuffle(load<Narrow>(from), order));
#else
        for (int i = 0; i < images; ++i)
            to[i] = from[lane[i]];
#endif
    }
};

template <bool optimal> void sums_of(const SumsJob &job, Index begin, Index end, float *scratch) {
    const Index stride = job.bins + slack, offset = job.offset;
    const Index lowest = greater<Index>(0, -offset), highest = lesser(job.bins, job.bins - offset);
    float *v = scratch + record * stride, *spare = v + stride;
    Partner partner{scratch};
    for (Index p = begin; p < end; ++p) {
        const Pair pair = job.pairs[p];
        const Index first = pair.first, second = pair.second / images;
        const Index from1 = job.first.window[2 * first], to1 = job.first.window[2 * first + 1];
        const Index from2 = job.second.window[2 * second] - offset;
        const Index to2 = job.second.window[2 * second + 1] - offset;
        Index spans[2][2] = {{lesser(from1, from2), greater(to1, to2)}, {0, 0}};
        if (!optimal && lesser(to1, to2) < greater(from1, from2)) {
            spans[1][0] = greater(from1, from2), spans[1][1] = spans[0][1];
            spans[0][1] = lesser(to1, to2);
        }

        Correlation sums;
        Weighing weighing;
        for (int s = 0; s < (optimal ? 1 : 2); ++s) {
            const Index from = greater(spans[s][0], lowest);
            const Index count = lesser(spans[s][1], highest) - from, other = from + offset;
            if (count <= 0)
                continue;
            const float *ridge1 = job.first.profile + first * 4 * stride + from;
            const float *ridge2 = job.second.profile + second * 4 * stride + other;
            const float *one = job.field + (first * job.bins + from) * record;
            const float *two = partner.get(job, pair.second, other, other + count) + other * record;
            if constexpr (optimal) {
                weighing = real_weights(ridge1, ridge2, stride, count, job.probe, v, spare);
            } else {
                paper_weights(ridge1, ridge2, stride, count, v, spare, weighing);
                sums.add<true>(one, two, count, spare);
            }
            sums.add<false>(one, two, count, v);
        }

        const float scale = weighing.signal > 1e-30f ? job.unit / (2 * weighing.signal) : 0;
        for (int part = 0; part < Correlation::parts; ++part) {
            const float *leak = job.leak + Index{pair.shift} * record + part * narrow;
            float *out = job.b + p * record + part * narrow;
            store(out, scale * (sums.imag[part] - weighing.leak * load<Narrow>(leak + images)));
            store(out + images, -scale * (sums.real[part] - weighing.leak * load<Narrow>(leak)));
        }
        job.g[p] = scale > 0 ? weighing.noise * scale * scale : HUGE_VALF;
    }
}

void sums(const SumsJob &job, Index begin, Index end, float *scratch) {
    (job.optimal ? sums_of<true> : sums_of<false>)(job, begin, end, scratch);
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
