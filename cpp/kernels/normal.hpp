// The kernels of a pair of modes, and the normal equations: eq. 13.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// What multiplies a pair's depth integrals, and where it lies in their table.
struct Geometry {
    float cosine, along, lift, across, scale, u, v;
};

// A pair's first k on the lattice, and where its two wavenumbers lie in the table.
struct Place {
    float kx, ky, u, v;
};

inline Place place_of(const KernelTable &table, const Pair &pair) {
    const std::int32_t *k = table.points + 2 * pair.first;
    return {static_cast<float>(k[0]), static_cast<float>(k[1]), table.position[pair.first],
            table.position[pair.second / images]};
}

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

    Geometry of(const KernelTable &table, const Place &at, float scale, float between) const {
        const float kx = at.kx, ky = at.ky;
        const float moving = scale * table.step;
        return {between,
                moving * (kx * hat_x + ky * hat_y + length / 2),
                moving * length,
                moving * (kx * hat_y - ky * hat_x),
                scale,
                at.u,
                at.v};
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
    const Place at = place_of(table, pair);
    interpolate(table, q.of(table, at, 1, q.cosine(at.kx, at.ky)), table.width, row);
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

// Up to a batch of rows, each of which stands for some neighbouring pairs of one q.
struct Batch {
    Index rows = 0;
    // The sums of 1 / G, and the pairs' places, as the first one's and the sum of the rest from it.
    float weights[normal_batch];
    Place firsts[normal_batch], away[normal_batch];
};

// Takes pairs from `order` until the batch is full, and returns how many. Each row starts with the
// sum of B / G.
inline Index gather(const NormalJob &job, const std::int32_t *order, Index count, Batch &batch,
                    float *rows, Index length, double *totals) {
    const float reach = static_cast<float>(job.reach);
    float pairs = 0;
    Narrow squares[images / narrow] = {};
    Index i = 0, row = -1;
    for (; i < count; ++i) {
        // The pairs of one q lie far apart, so later ones are fetched, of this q or the next.
        const Index p = order[i], ahead = order[i + normal_batch];
        prefetch(job.b + ahead * record), prefetch(job.pairs + ahead), prefetch(job.g + ahead);
        const float share = 1 / static_cast<float>(job.pairs[p].repeat), weight = share / job.g[p];
        if (!(weight > 0))
            continue;
        const Place at = place_of(job.table, job.pairs[p]);
        if (row < 0 || fabsf(at.kx - batch.firsts[row].kx) > reach ||
            fabsf(at.ky - batch.firsts[row].ky) > reach) {
            if (row + 1 == normal_batch)
                break;
            batch.weights[++row] = 0, batch.firsts[row] = at, batch.away[row] = {};
            memset(rows + row * length, 0, record * sizeof(float));
        }
        const Place &first = batch.firsts[row];
        Place &away = batch.away[row];
        away.kx += weight * (at.kx - first.kx), away.ky += weight * (at.ky - first.ky);
        away.u += weight * (at.u - first.u), away.v += weight * (at.v - first.v);
        batch.weights[row] += weight, pairs += share;
        float *data = rows + row * length;
        for (int lane = 0; lane < record; lane += narrow) {
            const Narrow value = load<Narrow>(job.b + p * record + lane), weighed = weight * value;
            store(data + lane, load<Narrow>(data + lane) + weighed);
            squares[lane % images / narrow] += weighed * value;
        }
    }
    for (int lane = 0; lane < images; ++lane)
        totals[lane] += squares[lane / narrow][lane % narrow];
    totals[images] += pairs;
    batch.rows = row + 1;
    return i;
}

void normal(const NormalJob &job, Index shift, const std::int32_t *order, Index count,
            float *rows) {
    // A row is B, and then its three kernels, all over the root of G.
    const Index n = job.functions, length = record + 3 * job.table.width;
    const Index stride = record + 2 * n;
    double *flow = job.flow + shift * 2 * n * stride, *toroidal = flow + n * stride;
    double *sound = job.sound + shift * n * (record + n);
    double *totals = job.totals + shift * (images + 1);
    const Shift q(job.table, shift);
    Batch found;
    for (Index start = 0; start < count;) {
        start += gather(job, order + start, count - start, found, rows, length, totals);
        const Index batch = found.rows;
        // A short loop vectorises the roots.
        float scales[normal_batch], shares[normal_batch], cosines[normal_batch];
        Place *means = found.firsts;
        HELIOCOUPLE_SIMD
        for (Index i = 0; i < batch; ++i) {
            scales[i] = sqrtf(found.weights[i]);
            shares[i] = 1 / scales[i];
            const float mean = shares[i] * shares[i];
            means[i].kx += mean * found.away[i].kx, means[i].ky += mean * found.away[i].ky;
            means[i].u += mean * found.away[i].u, means[i].v += mean * found.away[i].v;
            cosines[i] = q.cosine(means[i].kx, means[i].ky);
        }
        for (Index i = 0; i < batch; ++i) {
            // The sums that this batch will add to are fetched, three cache lines for each row.
            prefetch(flow + lesser(16 * i, 2 * n * stride - 1));
            prefetch(flow + lesser(16 * i + 8, 2 * n * stride - 1));
            prefetch(sound + lesser(8 * i, n * (record + n) - 1));
            float *data = rows + i * length;
            interpolate(job.table, q.of(job.table, means[i], scales[i], cosines[i]), n,
                        data + record);
            for (int lane = 0; lane < record; lane += narrow)
                store(data + lane, shares[i] * load<Narrow>(data + lane));
        }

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
