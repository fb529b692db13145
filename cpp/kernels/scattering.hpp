// The simulator's forces of a flow and of a change in sound speed, formed in real space.
//
// A plane is `plane` complex numbers, each a real and an imaginary part side by side.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// Lays one level's gradient of xi = i khat H + e_z V on the planes.
void gradients(const LayerJob &job, const float *field, float *planes) {
    constexpr int n = columns_a_block;
    constexpr Index part = images * bundle;
    for (Index block = 0; block < job.blocks; ++block) {
        const float *h = field + (job.layout.starts[block] + job.level) * 4 * part;
        for (Index image = 0; image < images; ++image, h += bundle) {
            const float *v = h + part, *d = v + part, *rise = d + part;
            const float *kx = job.wavevector + (block * images + image) * 2 * n, *ky = kx + n;
            float values[gradient_parts][n][2];
            HELIOCOUPLE_SIMD
            for (int i = 0; i < n; ++i) {
                const float k = sqrtf(kx[i] * kx[i] + ky[i] * ky[i]), x = kx[i] / k, y = ky[i] / k;
                const auto real_times = [&](int p, float factor, float real, float imag) {
                    values[p][i][0] = factor * real, values[p][i][1] = factor * imag;
                };
                real_times(0, -kx[i] * x, h[i], h[n + i]);
                real_times(1, -kx[i] * y, h[i], h[n + i]);
                real_times(2, -ky[i] * y, h[i], h[n + i]);
                real_times(3, kx[i], -v[n + i], v[i]);
                real_times(4, ky[i], -v[n + i], v[i]);
                real_times(5, x, -rise[n + i], rise[i]);
                real_times(6, y, -rise[n + i], rise[i]);
                real_times(7, 1, d[i] + k * h[i], d[n + i] + k * h[n + i]);
            }
            const std::int32_t *slots = job.slots + (block * images + image) * n;
            for (int p = 0; p < gradient_parts; ++p)
                for (int i = 0; i < n; ++i)
                    memcpy(planes + 2 * (p * job.plane + slots[i]), values[p][i],
                           2 * sizeof(float));
        }
    }
}

// The three planes of u.grad(xi). With four `parts` the flow's last is dc/c, which multiplies div
// xi.
void advect(Index plane, const float *g, const float *flow, Index parts, float *out) {
    const Index size = 2 * plane;
    HELIOCOUPLE_SIMD
    for (Index p = 0; p < plane; ++p) {
        const float x = flow[p], y = flow[plane + p], z = flow[2 * plane + p];
        const auto one = [&](Index i) {
            out[i] = x * g[i] + y * g[size + i] + z * g[5 * size + i];
            out[size + i] = x * g[size + i] + y * g[2 * size + i] + z * g[6 * size + i];
            out[2 * size + i] = x * g[3 * size + i] + y * g[4 * size + i] + z * g[7 * size + i];
        };
        one(2 * p), one(2 * p + 1);
    }
    if (parts < 4)
        return;
    for (Index i = 0; i < size; ++i)
        out[3 * size + i] = flow[3 * plane + i / 2] * (g[i] + g[2 * size + i] + g[7 * size + i]);
}

// Takes one level's forces from the transformed planes: i scales[0] times the first three, and
// scales[1] times the fourth.
void forces(const LayerJob &job, const float *planes, Index parts, const float *scales,
            float *force) {
    constexpr int n = columns_a_block;
    constexpr Index part = images * bundle;
    const Index size = 2 * job.plane;
    for (Index block = 0; block < job.blocks; ++block) {
        float *out = force + (job.layout.starts[block] + job.level) * (parts - 1) * part;
        for (Index image = 0; image < images; ++image, out += bundle) {
            const std::int32_t *slots = job.slots + (block * images + image) * n;
            const float *kx = job.wavevector + (block * images + image) * 2 * n, *ky = kx + n;
            for (int i = 0; i < n; ++i) {
                const float *x = planes + 2 * slots[i], *y = x + size, *z = y + size;
                const float along = scales[0] / sqrtf(kx[i] * kx[i] + ky[i] * ky[i]);
                out[i] = along * (kx[i] * x[0] + ky[i] * y[0]);
                out[n + i] = along * (kx[i] * x[1] + ky[i] * y[1]);
                out[part + i] = -scales[0] * z[1];
                out[part + n + i] = scales[0] * z[0];
                if (parts == 4) {
                    out[2 * part + i] = scales[1] * z[size];
                    out[2 * part + n + i] = scales[1] * z[size + 1];
                }
            }
        }
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
