// The frequency-window sums for B and G: eq. 7.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// For each image, the sum over a pair's frequencies of a weight v times conj(phi) phi'.
struct Correlation {
    static constexpr int parts = images / narrow;
    Narrow real[parts], imag[parts];
};

// For each two bins it also fetches one record, from `ahead` on, which later pairs will need.
inline Correlation correlate(const float *one, const float *two, Index count, const float *v,
                             const float *ahead) {
    Correlation result;
    // Where a vector holds a whole record, it takes the real and the imaginary parts together.
    constexpr bool whole = wide == record;
    for (int part = 0; part < Correlation::parts; ++part, one += narrow, two += narrow) {
        Wide sums[2][4] = {};
        const auto bin = [&](Index i, Wide *sum) {
            const Wide a = v[i] * load<Wide>(one + i * record);
            const Wide c = in_register(repeated(two + i * record));
            const Wide d = in_register(repeated(two + i * record + images));
            sum[0] += a * c, sum[2] += a * d;
            if constexpr (!whole) {
                const Wide b = v[i] * load<Wide>(one + i * record + images);
                sum[1] += b * c, sum[3] += b * d;
            }
        };
        Index i = 0;
        for (; i + 1 < count; i += 2)
            bin(i, sums[0]), bin(i + 1, sums[1]), prefetch(ahead + i * (record / 2));
        if (i < count)
            bin(i, sums[0]);
        float products[4][narrow]; // a c, b c, a d and b d
        for (int j = 0; j < 4; j += whole ? 2 : 1)
            store(&products[0][0] + j * narrow, sums[0][j] + sums[1][j]);
        result.real[part] = load<Narrow>(products[0]) + load<Narrow>(products[3]);
        result.imag[part] = load<Narrow>(products[2]) - load<Narrow>(products[1]);
    }
    return result;
}

// A mode outside the first octant is a stored mode with its lanes in another order. This holds the
// reordered bins of the latest one, which the next few pairs share.
struct Partner {
    float *copy;
    std::int32_t held = -1;
    Index begin = 0, end = 0;

    const float *get(const float *field, Index bins, std::int32_t code, Index from, Index to) {
        const float *stored = field + Index{code / images} * bins * record;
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

void sums(const SumsJob &job, Index begin, Index end, float *scratch) {
    const auto row_of = [&](Index p) -> Index {
        const Pair &pair = job.pairs[lesser(p, end - 1)];
        return job
            .rows[job.first[pair.first] * job.second_rings + job.second[pair.second / images]];
    };
    Partner partner{scratch};
    Index row = row_of(begin), next = row_of(begin + 1), change = begin;
    // The part of the next partner that has yet to be fetched, while this one's pairs are summed.
    Index fetched = 0, wanted = 0;
    for (Index p = begin; p < end; ++p) {
        const Index later = row_of(p + 2);
        const Span coming = job.spans[next], span = job.spans[row];
        prefetch(job.spans + later), prefetch(job.moments + 2 * later);
        for (Index i = 0; i < 6; ++i)
            prefetch(job.weights + coming.start + lesser<Index>(16 * i, coming.count));

        const Pair pair = job.pairs[p];
        if (p == change) {
            while (change + 1 < end && job.pairs[change].second == pair.second)
                ++change;
            const Span its = job.spans[row_of(change)];
            fetched = job.pairs[change].second / images * job.bins + its.from + job.offset;
            wanted = fetched + its.count;
        }
        const Index other = span.from + job.offset, half = span.count / 2;
        const float *one = job.field + (pair.first * job.bins + span.from) * record;
        const float *two = partner.get(job.field, job.bins, pair.second, other, other + span.count);
        const float *ahead =
            fetched < wanted
                ? job.field + greater<Index>(lesser(fetched, wanted - half), 0) * record
                : one;
        const Correlation sum =
            correlate(one, two + other * record, span.count, job.weights + span.start, ahead);
        fetched += half;
        const float own = job.moments[2 * row + 1];
        for (int part = 0; part < Correlation::parts; ++part) {
            const float *leak = job.leak + Index{pair.shift} * record + part * narrow;
            float *out = job.b + p * record + part * narrow;
            store(out, 0.5f * (sum.imag[part] - own * load<Narrow>(leak + images)));
            store(out + images, -0.5f * (sum.real[part] - own * load<Narrow>(leak)));
        }
        job.g[p] = job.moments[2 * row];
        row = next, next = later;
    }
}

// What the paper's weights make of the signal and of the noise.
struct Weighing {
    float signal = 0, noise = 0;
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

void paper_sums(const PaperSumsJob &job, Index begin, Index end, float *scratch) {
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
        if (lesser(to1, to2) < greater(from1, from2)) {
            spans[1][0] = greater(from1, from2), spans[1][1] = spans[0][1];
            spans[0][1] = lesser(to1, to2);
        }

        Correlation sum{};
        Weighing weighing;
        for (const auto &span : spans) {
            const Index from = greater(span[0], lowest);
            const Index count = lesser(span[1], highest) - from, other = from + offset;
            if (count <= 0)
                continue;
            const float *one = job.field + (first * job.bins + from) * record;
            const float *two = partner.get(job.field, job.bins, pair.second, other, other + count) +
                               other * record;
            paper_weights(job.first.profile + first * 4 * stride + from,
                          job.second.profile + second * 4 * stride + other, stride, count, v_real,
                          v_imag, weighing);
            const Correlation plain = correlate(one, two, count, v_real, one);
            const Correlation turned = correlate(one, two, count, v_imag, one);
            for (int part = 0; part < Correlation::parts; ++part) {
                sum.real[part] += plain.real[part] - turned.imag[part];
                sum.imag[part] += plain.imag[part] + turned.real[part];
            }
        }

        const float scale = weighing.signal > 1e-30f ? job.unit / (2 * weighing.signal) : 0;
        for (int part = 0; part < Correlation::parts; ++part) {
            store(job.b + p * record + part * narrow, scale * sum.imag[part]);
            store(job.b + p * record + images + part * narrow, -scale * sum.real[part]);
        }
        job.g[p] = scale > 0 ? weighing.noise * scale * scale : HUGE_VALF;
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
