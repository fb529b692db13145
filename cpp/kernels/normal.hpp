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

    Geometry of(const KernelTable &table, const Pair &pair, float scale) const {
        const auto kx = static_cast<float>(table.points[2 * pair.first]);
        const auto ky = static_cast<float>(table.points[2 * pair.first + 1]);
        const float x2 = kx + x, y2 = ky + y, moving = scale * table.step;
        return {(kx * x2 + ky * y2) / sqrtf((kx * kx + ky * ky) * (x2 * x2 + y2 * y2)),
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
inline void interpolate(const KernelTable &table, const Geometry &pair, Index apart, float *row) {
    const int i = static_cast<int>(pair.u), j = static_cast<int>(pair.v);
    const float du = pair.u - static_cast<float>(i), dv = pair.v - static_cast<float>(j);
    const float cosine = pair.cosine, along = pair.along, lift = pair.lift, across = pair.across,
                scale = pair.scale;
    const Index width = table.width, right = terms * width, below = table.wavenumbers * right;
    const float *corner = table.integrals + i * below + j * right;
    const auto at = [&](Index slot) {
        return (1 - du) * (1 - dv) * load<Narrow>(corner + slot) +
               (1 - du) * dv * load<Narrow>(corner + right + slot) +
               du * (1 - dv) * load<Narrow>(corner + below + slot) +
               du * dv * load<Narrow>(corner + below + right + slot);
    };
    Narrow horizontal[most_functions / narrow];
    for (Index f = 0; f < width; f += narrow) {
        horizontal[f / narrow] = cosine * at(f) + at(width + f);
        const Narrow vertical = cosine * at(2 * width + f) + at(3 * width + f);
        store(row + f, along * horizontal[f / narrow] + lift * vertical);
    }
    for (Index f = 0; f < width; f += narrow)
        store(row + apart + f, across * horizontal[f / narrow]);
    for (Index f = 0; f < width; f += narrow)
        store(row + 2 * apart + f, scale * at(4 * width + f));
}

void kernel_row(const KernelTable &table, const Pair &pair, float *row) {
    interpolate(table, Shift(table, pair.shift).of(table, pair, 1), table.width, row);
}

// Adds left' right to `out`, which is [lefts, stride]. Both are columns of the `count` rows, and
// each may be read a little past its end. Single precision within a batch, double between batches.
inline void add_products(const float *left, Index lefts, const float *right, Index rights,
                         Index count, Index length, double *out, Index stride) {
    constexpr int tall = 11; // As many sums as AVX2 has registers for, and the usual basis's size.
    for (Index j = 0; j < lefts; j += tall) {
        for (Index column = 0; column < rights; column += narrow) {
            Narrow block[tall] = {};
            for (Index i = 0; i < count * length; i += length) {
                const Narrow values = load<Narrow>(right + i + column);
                for (int r = 0; r < tall; ++r)
                    block[r] += left[i + j + r] * values;
            }
            float sums[tall][narrow];
            for (int r = 0; r < tall; ++r)
                store(sums[r], block[r]);
            const Index lanes = lesser<Index>(narrow, rights - column);
            for (Index r = 0; r < lesser<Index>(tall, lefts - j); ++r)
                for (Index lane = 0; lane < lanes; ++lane)
                    out[(j + r) * stride + column + lane] += sums[r][lane];
        }
    }
}

void normal(const NormalJob &job, Index shift, const std::int32_t *order, Index count,
            float *rows) {
    // A row is the pair's B, and then its three kernels.
    const Index n = job.functions, length = record + 3 * job.table.width;
    double *flow = job.flow + shift * 2 * n * (record + 2 * n);
    double *sound = job.sound + shift * n * (record + n);
    double *totals = job.totals + shift * (images + 1);
    const Shift q(job.table, shift);
    for (Index start = 0; start < count; start += normal_batch) {
        const Index batch = lesser<Index>(normal_batch, count - start);
        // Two short loops let the processor overlap many pairs' square roots and cache misses.
        Geometry geometry[normal_batch];
        float pairs = 0;
        for (Index i = 0; i < batch; ++i) {
            const Index p = order[start + i],
                        ahead = order[lesser(start + i + normal_batch, count - 1)];
            prefetch(job.b + p * record), prefetch(job.pairs + ahead), prefetch(job.g + ahead);
            const float repeat = static_cast<float>(job.pairs[p].repeat);
            geometry[i] = q.of(job.table, job.pairs[p], 1 / sqrtf(repeat * job.g[p]));
            pairs += geometry[i].scale > 0 ? 1 / repeat : 0;
        }
        Narrow squares[images / narrow] = {};
        for (Index i = 0; i < batch; ++i) {
            float *data = rows + i * length;
            interpolate(job.table, geometry[i], n, data + record);
            for (int lane = 0; lane < record; lane += narrow) {
                const Narrow value = geometry[i].scale *
                                     load<Narrow>(job.b + Index{order[start + i]} * record + lane);
                store(data + lane, value);
                squares[lane % images / narrow] += value * value;
            }
        }
        for (int lane = 0; lane < images; ++lane)
            totals[lane] += squares[lane / narrow][lane % narrow];
        totals[images] += pairs;

        const float *moving = rows + record, *still = moving + 2 * n;
        add_products(moving, 2 * n, rows, record + 2 * n, batch, length, flow, record + 2 * n);
        add_products(still, n, rows, record, batch, length, sound, record + n);
        add_products(still, n, still, n, batch, length, sound + record, record + n);
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
