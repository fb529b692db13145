// The frequency-window sums for B and G.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

void profile(const ProfileJob &job, Index mode) {
    const Index stride = job.bins + slack;
    const int bins = static_cast<int>(job.bins);
    const float first_bin = job.first_bin;
    float *x = job.profile + mode * 4 * stride;
    float *y_real = x + stride, *y_imag = x + 2 * stride, *power = x + 3 * stride;
    memset(x, 0, 4 * stride * sizeof(float));
    memcpy(power, job.background + mode * bins, bins * sizeof(float));
    for (Index ridge = 0; ridge < job.ridges; ++ridge) {
        const float *line = job.lines + 3 * (mode * job.ridges + ridge);
        const float centre = line[0], width = line[1];
        const float strength = line[2] * centre * centre * width * width;
        HELIOCOUPLE_SIMD
        for (int i = 0; i < bins; ++i) {
            const float w = first_bin + static_cast<float>(i);
            const float real = (centre - w) * (centre + w), imag = w * width;
            power[i] += strength / (real * real + imag * imag);
        }
    }
    const float *own = job.own + 4 * mode;
    const float centre = own[0], width = own[1], surface = own[3];
    const float strength = own[2] * centre * centre * width * width / surface;
    const float weighted = job.optimal ? 1.0f : 0.0f;
    HELIOCOUPLE_SIMD
    for (int i = 0; i < bins; ++i) {
        const float w = first_bin + static_cast<float>(i);
        const float real = (centre - w) * (centre + w), imag = w * width;
        const float divisor = weighted * power[i] + (1 - weighted);
        const float scale = 1 / ((real * real + imag * imag) * divisor);
        x[i] = strength * scale;
        y_real[i] = surface * w * real * scale;
        y_imag[i] = surface * w * imag * scale;
    }
}

// The sums of one pair. The weight is g conj(Hw) = -2 i v, with v = x conj(y') + x' y.
struct PairSums {
    static constexpr int parts = images / narrow;
    Narrow real[parts] = {}, imag[parts] = {};
    Wide plain{}, noise{}, leak_real{}, leak_imag{};

    template <bool optimal>
    void weigh(const float *one, const float *two, Index stride, Index count, float *v_real,
               float *v_imag) {
        for (Index i = 0; i < count; i += wide) {
            const Wide inside = leading(count - i);
            const Wide x1 = load<Wide>(one + i) * inside, x2 = load<Wide>(two + i) * inside;
            const Wide a = x1 * load<Wide>(two + stride + i) + x2 * load<Wide>(one + stride + i);
            const Wide b =
                x2 * load<Wide>(one + 2 * stride + i) - x1 * load<Wide>(two + 2 * stride + i);
            const Wide s1 = load<Wide>(one + 3 * stride + i), s2 = load<Wide>(two + 3 * stride + i);
            store(v_real + i, a);
            store(v_imag + i, b);
            const Wide square = a * a + b * b;
            noise += square * (s1 * s2);
            if constexpr (optimal) {
                leak_real += a * (s1 + s2);
                leak_imag += b * (s1 + s2);
            } else {
                plain += square;
            }
        }
    }

    void correlate(const float *one, const float *two, Index count, const float *v_real,
                   const float *v_imag) {
        for (int part = 0; part < parts; ++part, one += narrow, two += narrow) {
            Narrow rr{}, ii{}, ri{}, ir{};
            const auto add = [&](Index i) {
                const Narrow a = load<Narrow>(one + i * record);
                const Narrow b = load<Narrow>(one + i * record + images);
                const Narrow c = load<Narrow>(two + i * record);
                const Narrow d = load<Narrow>(two + i * record + images);
                const Narrow cross_real = a * c + b * d, cross_imag = a * d - b * c;
                rr += v_real[i] * cross_real;
                ii += v_imag[i] * cross_imag;
                ri += v_real[i] * cross_imag;
                ir += v_imag[i] * cross_real;
            };
            Index i = 0;
            for (; i + 1 < count; i += 2)
                add(i), add(i + 1);
            if (i < count)
                add(i);
            real[part] += rr - ii;
            imag[part] += ri + ir;
        }
    }
};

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
    float *v_real = scratch + record * stride, *v_imag = v_real + stride;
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

        PairSums sums;
        for (int s = 0; s < (optimal ? 1 : 2); ++s) {
            const Index from = greater(spans[s][0], lowest);
            const Index count = lesser(spans[s][1], highest) - from, other = from + offset;
            if (count <= 0)
                continue;
            sums.weigh<optimal>(job.first.profile + first * 4 * stride + from,
                                job.second.profile + second * 4 * stride + other, stride, count,
                                v_real, v_imag);
            sums.correlate(job.field + (first * job.bins + from) * record,
                           partner.get(job, pair.second, other, other + count) + other * record,
                           count, v_real, v_imag);
        }

        const float noise = total(sums.noise), norm = optimal ? noise : total(sums.plain);
        const float scale = norm > 1e-30f ? job.unit / (2 * norm) : 0;
        const float leak_real = total(sums.leak_real) / 2, leak_imag = total(sums.leak_imag) / 2;
        for (int part = 0; part < PairSums::parts; ++part) {
            const float *leak = job.leak + Index{pair.shift} * record + part * narrow;
            const Narrow a = load<Narrow>(leak), b = load<Narrow>(leak + images);
            float *out = job.b + p * record + part * narrow;
            store(out, scale * (sums.imag[part] - (leak_real * b + leak_imag * a)));
            store(out + images, -scale * (sums.real[part] - (leak_real * a - leak_imag * b)));
        }
        job.g[p] = scale > 0 ? noise * scale * scale : HUGE_VALF;
    }
}

void sums(const SumsJob &job, Index begin, Index end, float *scratch) {
    (job.optimal ? sums_of<true> : sums_of<false>)(job, begin, end, scratch);
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
