// The kernels of a pair of modes, and the normal equations.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// Writes `scale` times one pair's poloidal, toroidal and sound-speed kernels, `apart` floats apart.
// Each is written in whole vectors, and may run into the next, so they are written in order.
inline void kernel_row(const KernelTable &table, const Pair &pair, float scale, Index apart,
                       float *row) {
    const auto real = [](std::int32_t value) { return static_cast<float>(value); };
    const float x = real(table.points[2 * pair.first]), y = real(table.points[2 * pair.first + 1]);
    const float qx = real(table.shifts[2 * pair.shift]),
                qy = real(table.shifts[2 * pair.shift + 1]);
    const float q = sqrtf(qx * qx + qy * qy), x2 = x + qx, y2 = y + qy;
    const float cosine = (x * x2 + y * y2) / sqrtf((x * x + y * y) * (x2 * x2 + y2 * y2));
    // At q = 0 the direction of q is taken to be x.
    const float hat_x = q > 0 ? qx / q : 1, hat_y = q > 0 ? qy / q : 0;
    const float moving = scale * table.step;
    const float along = moving * (x * hat_x + y * hat_y + q / 2), lift = moving * q;
    const float across = moving * (x * hat_y - y * hat_x);

    const float u = table.position[pair.first], v = table.position[pair.second / images];
    const int i = static_cast<int>(u), j = static_cast<int>(v);
    const float du = u - real(i), dv = v - real(j);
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
    for (Index start = 0; start < count; start += normal_batch) {
        const Index batch = lesser<Index>(normal_batch, count - start);
        float squares[images] = {}, pairs = 0;
        for (Index i = 0; i < batch; ++i) {
            const Index p = order[start + i], ahead = order[lesser(start + i + 8, count - 1)];
            prefetch(job.b + ahead * record), prefetch(job.pairs + ahead), prefetch(job.g + ahead);
            const float repeat = static_cast<float>(job.pairs[p].repeat);
            const float scale = 1 / sqrtf(repeat * job.g[p]);
            float *data = rows + i * length;
            kernel_row(job.table, job.pairs[p], scale, n, data + record);
            for (int lane = 0; lane < record; lane += narrow)
                store(data + lane, scale * load<Narrow>(job.b + p * record + lane));
            for (int lane = 0; lane < images; ++lane)
                squares[lane] +=
                    data[lane] * data[lane] + data[images + lane] * data[images + lane];
            pairs += scale > 0 ? 1 / repeat : 0;
        }
        for (int lane = 0; lane < images; ++lane)
            totals[lane] += squares[lane];
        totals[images] += pairs;

        const float *moving = rows + record, *still = moving + 2 * n;
        add_products(moving, 2 * n, rows, record + 2 * n, batch, length, flow, record + 2 * n);
        add_products(still, n, rows, record, batch, length, sound, record + n);
        add_products(still, n, still, n, batch, length, sound + record, record + n);
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
