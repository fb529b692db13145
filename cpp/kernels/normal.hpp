// Flow kernels: their depth integrals, their values for a pair, and the normal equations.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

void depth(const DepthJob &job, Index node, float *scratch) {
    const Index n = job.heights;
    memset(scratch, 0, 4 * n * sizeof(float));
    for (Index a = 0; a < job.orders; ++a) {
        for (Index b = 0; b < job.orders; ++b) {
            const float weight = job.mix[(node * job.orders + a) * job.orders + b];
            if (weight == 0)
                continue;
            const float *one = job.shapes + (job.where[2 * node] * job.orders + a) * 4 * n;
            const float *two = job.shapes + (job.where[2 * node + 1] * job.orders + b) * 4 * n;
            // H and V lie side by side, and so do their slopes: one loop serves both.
            HELIOCOUPLE_SIMD
            for (Index z = 0; z < 2 * n; ++z) {
                scratch[z] += weight * one[z] * two[z];
                scratch[2 * n + z] +=
                    weight / 2 * (one[2 * n + z] * two[z] - one[z] * two[2 * n + z]);
            }
        }
    }
    for (Index term = 0; term < 4; ++term)
        for (Index j = 0; j < job.functions; ++j)
            job.integrals[(node * 4 + term) * job.functions + j] =
                dot(scratch + term * n, job.basis + (term / 2 * job.functions + j) * n, n);
}

// Writes `scale` times the poloidal and then the toroidal kernels of one pair.
inline void kernel_row(const KernelTable &table, const Pair &pair, float scale, float *row) {
    const auto real = [](std::int32_t value) { return static_cast<float>(value); };
    const float x = real(table.points[2 * pair.first]), y = real(table.points[2 * pair.first + 1]);
    const float qx = real(table.shifts[2 * pair.shift]),
                qy = real(table.shifts[2 * pair.shift + 1]);
    const float q = sqrtf(qx * qx + qy * qy), x2 = x + qx, y2 = y + qy;
    const float cosine = (x * x2 + y * y2) / sqrtf((x * x + y * y) * (x2 * x2 + y2 * y2));
    // At q = 0 the direction of q is taken to be x.
    const float hat_x = q > 0 ? qx / q : 1, hat_y = q > 0 ? qy / q : 0;
    scale *= table.step;
    const float along = scale * (x * hat_x + y * hat_y + q / 2), lift = scale * q;
    const float across = scale * (x * hat_y - y * hat_x);

    const float u = table.position[pair.first], v = table.position[pair.second / images];
    const int i = static_cast<int>(u), j = static_cast<int>(v);
    const float du = u - real(i), dv = v - real(j);
    const Index width = table.width, right = 4 * width, below = table.wavenumbers * right;
    const float *corner = table.integrals + i * below + j * right;
    const auto at = [&](Index slot) {
        return (1 - du) * (1 - dv) * load<Narrow>(corner + slot) +
               (1 - du) * dv * load<Narrow>(corner + right + slot) +
               du * (1 - dv) * load<Narrow>(corner + below + slot) +
               du * dv * load<Narrow>(corner + below + right + slot);
    };
    for (Index f = 0; f < width; f += narrow) {
        const Narrow horizontal = cosine * at(f) + at(width + f);
        const Narrow vertical = cosine * at(2 * width + f) + at(3 * width + f);
        store(row + f, along * horizontal + lift * vertical);
        store(row + width + f, across * horizontal);
    }
}

void normal(const NormalJob &job, Index shift, const std::int32_t *order, Index count,
            float *rows) {
    const Index width = job.table.width, length = 2 * width + record;
    double *matrix = job.matrix + shift * 2 * job.functions * length;
    double *totals = job.totals + shift * (images + 1);
    for (Index start = 0; start < count; start += normal_batch) {
        const Index batch = lesser<Index>(normal_batch, count - start);
        float squares[images] = {}, pairs = 0;
        for (Index i = 0; i < batch; ++i) {
            const Index p = order[start + i], ahead = order[lesser(start + i + 8, count - 1)];
            prefetch(job.b + ahead * record), prefetch(job.pairs + ahead), prefetch(job.g + ahead);
            const float repeat = static_cast<float>(job.pairs[p].repeat);
            const float scale = 1 / sqrtf(repeat * job.g[p]);
            float *row = rows + i * length, *data = row + 2 * width;
            kernel_row(job.table, job.pairs[p], scale, row);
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

        // Single precision within a batch, double between batches. Each pass makes a block of two
        // poloidal and two toroidal rows by two vectors.
        for (Index j = 0; j < job.functions; j += 2) {
            for (Index column = 0; column < length; column += 2 * narrow) {
                Narrow block[4][2] = {};
                for (const float *row = rows; row < rows + batch * length; row += length)
                    for (int r = 0; r < 4; ++r)
                        for (int c = 0; c < 2; ++c)
                            block[r][c] += row[r / 2 * width + j + r % 2] *
                                           load<Narrow>(row + column + c * narrow);
                float values[4][2 * narrow];
                for (int r = 0; r < 4; ++r)
                    store(values[r], block[r][0]), store(values[r] + narrow, block[r][1]);
                for (int r = 0; r < 4; ++r) {
                    if (j + r % 2 == job.functions)
                        continue;
                    double *out = matrix + (r / 2 * job.functions + j + r % 2) * length + column;
                    for (int lane = 0; lane < 2 * narrow; ++lane)
                        out[lane] += values[r][lane];
                }
            }
        }
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
