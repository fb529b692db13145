// The kernels of a pair of modes, and the normal equations: eq. 13.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// What multiplies a pair's depth integrals, and where it lies in their table.
struct Geometry {
    float cosine, along, lift, across, scale, u, v;
};

// A wavevector q on the lattice. At q = 0 its direction is taken to be x.
struct Shift {
    float x, y, length, hat_x, hat_y;

    Shift(const KernelTable &table, Index shift)
        : x(static_cast<float>(table.shifts[2 * shift])),
          y(static_cast<float>(table.shifts[2 * shift + 1])), length(sqrtf(x * x + y * y)),
          hat_x(length > 0 ? x / length : 1), hat_y(length > 0 ? y / length : 0) {}

    // The cosine of the angle between k and k + q.
    float cosine(float kx, float ky) const {
        const float x2 = kx + x, y2 = ky + y;
        return (kx * x2 + ky * y2) / sqrtf((kx * kx + ky * ky) * (x2 * x2 + y2 * y2));
    }

    Geometry of(const KernelTable &table, const Pair &pair, float scale, float between) const {
        const auto kx = static_cast<float>(table.points[2 * pair.first]);
        const auto ky = static_cast<float>(table.points[2 * pair.first + 1]);
        const float moving = scale * table.step;
        return {between,
                moving * (kx * hat_x + ky * hat_y + length / 2),
                moving * length,
                moving * (kx * hat_y - ky * hat_x),
                scale,
                table.position[pair.first],
                table.position[pair.second / images]};
    }
};

// Writes one pair's poloidal, toroidal and sound-speed kernels, `apart` floats apart. Each is
// written in whole vectors, and may run into the next, so they are written in order.
template <class Vector>
inline void interpolate_in(const KernelTable &table, const Geometry &pair, Index apart,
                           float *row) {
    constexpr int lanes = sizeof(Vector) / sizeof(float);
    const int i = static_cast<int>(pair.u), j = static_cast<int>(pair.v);
    const float du = pair.u - static_cast<float>(i), dv = pair.v - static_cast<float>(j);
    const float cosine = pair.cosine, along = pair.along, lift = pair.lift, across = pair.across,
                scale = pair.scale;
    const Index width = table.width, right = terms * width, below = table.wavenumbers * right;
    const float *corner = table.integrals + i * below + j * right;
    const auto at = [&](Index slot) {
        return (1 - du) * (1 - dv) * load<Vector>(corner + slot) +
               (1 - du) * dv * load<Vector>(corner + right + slot) +
               du * (1 - dv) * load<Vector>(corner + below + slot) +
               du * dv * load<Vector>(corner + below + right + slot);
    };
    Vector horizontal[(most_functions + lanes - 1) / lanes];
    for (Index f = 0; f < width; f += lanes) {
        horizontal[f / lanes] = cosine * at(f) + at(width + f);
        const Vector vertical = cosine * at(2 * width + f) + at(3 * width + f);
        store(row + f, along * horizontal[f / lanes] + lift * vertical);
    }
    for (Index f = 0; f < width; f += lanes)
        store(row + apart + f, across * horizontal[f / lanes]);
    for (Index f = 0; f < width; f += lanes)
        store(row + 2 * apart + f, scale * at(4 * width + f));
}

inline void interpolate(const KernelTable &table, const Geometry &pair, Index apart, float *row) {
    if (table.width % wide == 0)
        interpolate_in<Wide>(table, pair, apart, row);
    else
        interpolate_in<Narrow>(table, pair, apart, row);
}

void kernel_row(const KernelTable &table, const Pair &pair, float *row) {
    const Shift q(table, pair.shift);
    const std::int32_t *k = table.points + 2 * pair.first;
    const float between = q.cosine(static_cast<float>(k[0]), static_cast<float>(k[1]));
    interpolate(table, q.of(table, pair, 1, between), table.width, row);
}

// Adds left' right to `out`, which is [lefts, stride]. Both are columns of the `count` rows, and
// each may be read a little past its end. Single precision within a batch, double between batches.
inline void add_products(const float *left, Index lefts, const float *right, Index rights,
                         Index count, Index length, double *out, Index stride) {
    constexpr int tall = 11; // As many sums as AVX2 has registers for, and the usual basis's size.
    for (Index j = 0; j < lefts; j += tall) {
        for (Index column = 0; column < rights; column += wide) {
            Wide block[tall] = {};
            for (Index i = 0; i < count * length; i += length) {
                const Wide values = load<Wide>(right + i + column);
                for (int r = 0; r < tall; ++r)
                    block[r] += left[i + j + r] * values;
            }
            float sums[tall][wide];
            for (int r = 0; r < tall; ++r)
                store(sums[r], block[r]);
            const Index lanes = lesser<Index>(wide, rights - column);
            for (Index r = 0; r < lesser<Index>(tall, lefts - j); ++r) {
                double *row = out + (j + r) * stride + column;
                if (lanes == wide) // A loop of known length is made of whole vectors.
                    for (int lane = 0; lane < wide; ++lane)
                        row[lane] += sums[r][lane];
                else
                    for (Index lane = 0; lane < lanes; ++lane)
                        row[lane] += sums[r][lane];
            }
        }
    }
}

void normal(const NormalJob &job, Index shift, const std::int32_t *order, Index count,
            float *rows) {
    // A row is the pair's B, and then its three kernels.
    const Index n = job.functions, length = record + 3 * job.table.width;
    const Index stride = record + 2 * n;
    double *flow = job.flow + shift * 2 * n * stride, *toroidal = flow + n * stride;
    double *sound = job.sound + shift * n * (record + n);
    double *totals = job.totals + shift * (images + 1);
    const Shift q(job.table, shift);
    for (Index start = 0; start < count; start += normal_batch) {
        const Index batch = lesser<Index>(normal_batch, count - start);
        // Short loops vectorise the pairs' roots.
        float kx[normal_batch], ky[normal_batch], repeats[normal_batch], variances[normal_batch];
        for (Index i = 0; i < batch; ++i) {
            const Index p = order[start + i];
            const Pair &pair = job.pairs[p];
            kx[i] = static_cast<float>(job.table.points[2 * pair.first]);
            ky[i] = static_cast<float>(job.table.points[2 * pair.first + 1]);
            repeats[i] = static_cast<float>(pair.repeat);
            variances[i] = job.g[p];
        }
        float scales[normal_batch], cosines[normal_batch], shares[normal_batch];
        HELIOCOUPLE_SIMD
        for (Index i = 0; i < batch; ++i) {
            scales[i] = 1 / sqrtf(repeats[i] * variances[i]);
            cosines[i] = q.cosine(kx[i], ky[i]);
            shares[i] = scales[i] > 0 ? 1 / repeats[i] : 0;
        }
        float pairs = 0;
        Narrow squares[images / narrow] = {};
        for (Index i = 0; i < batch; ++i) {
            // The pairs of one q lie far apart, so later ones are fetched, of this q or the next.
            const Index ahead = order[start + i + normal_batch];
            prefetch(job.b + ahead * record), prefetch(job.pairs + ahead), prefetch(job.g + ahead);
            // So are the sums that this batch will add to, three cache lines for each pair.
            prefetch(flow + lesser(16 * i, 2 * n * stride - 1));
            prefetch(flow + lesser(16 * i + 8, 2 * n * stride - 1));
            prefetch(sound + lesser(8 * i, n * (record + n) - 1));
            float *data = rows + i * length;
            const Pair &pair = job.pairs[order[start + i]];
            interpolate(job.table, q.of(job.table, pair, scales[i], cosines[i]), n, data + record);
            pairs += shares[i];
            for (int lane = 0; lane < record; lane += narrow) {
                const Narrow value =
                    scales[i] * load<Narrow>(job.b + Index{order[start + i]} * record + lane);
                store(data + lane, value);
                squares[lane % images / narrow] += value * value;
            }
        }
        for (int lane = 0; lane < images; ++lane)
            totals[lane] += squares[lane / narrow][lane % narrow];
        totals[images] += pairs;

        const float *moving = rows + record, *still = moving + 2 * n;
        add_products(moving, n, rows, stride, batch, length, flow, stride);
        add_products(moving + n, n, rows, record, batch, length, toroidal, stride);
        add_products(moving + n, n, moving + n, n, batch, length, toroidal + record + n, stride);
        add_products(still, n, rows, record, batch, length, sound, record + n);
        add_products(still, n, still, n, batch, length, sound + record, record + n);
    }
    // The matrix is symmetric, so the block that joins the two parts is summed only once.
    for (Index i = 0; count > 0 && i < n; ++i)
        for (Index j = 0; j < n; ++j)
            toroidal[i * stride + record + j] = flow[j * stride + record + n + i];
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
