// Cubic remapping of a solar image.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// Keys' cubic convolution weights for the four samples around a point `t` past the second.
inline void cubic_weights(float t, float *w) {
    w[0] = ((-0.5f * t + 1) * t - 0.5f) * t;
    w[1] = (1.5f * t - 2.5f) * t * t + 1;
    w[2] = ((-1.5f * t + 2) * t + 0.5f) * t;
    w[3] = (0.5f * t - 0.5f) * t * t;
}

void remap(const RemapJob &job, Index begin, Index end) {
    constexpr Index run = 256;
    double m[8][4], column[run], row[run], added[run];
    memcpy(m, job.transform, sizeof m);
    for (Index start = begin; start < end; start += run) {
        const Index count = lesser(run, end - start);
        const double *points = job.points + 3 * start;
        HELIOCOUPLE_SIMD
        for (Index i = 0; i < count; ++i) {
            const double x = points[3 * i], y = points[3 * i + 1], z = points[3 * i + 2];
            const auto apply = [&](int r) {
                return m[r][0] * x + m[r][1] * y + m[r][2] * z + m[r][3];
            };
            const double scale = 1 / apply(2), a = apply(3), b = apply(4), c = apply(5);
            column[i] = apply(0) * scale + (apply(6) > 0 ? 0.0 : static_cast<double>(NAN));
            row[i] = apply(1) * scale;
            added[i] = (m[7][0] * a + m[7][1] * b + m[7][2] * c) / sqrt(a * a + b * b + c * c);
        }
        for (Index i = 0; i < count; ++i) {
            if (!(column[i] >= 1 && column[i] < static_cast<double>(job.columns - 2) &&
                  row[i] >= 1 && row[i] < static_cast<double>(job.rows - 2))) {
                job.out[start + i] = NAN;
                continue;
            }
            const Index x = static_cast<Index>(column[i]), y = static_cast<Index>(row[i]);
            float across[4], down[4], line[4] = {};
            cubic_weights(static_cast<float>(column[i] - static_cast<double>(x)), across);
            cubic_weights(static_cast<float>(row[i] - static_cast<double>(y)), down);
            const float *corner = job.image + (y - 1) * job.columns + x - 1;
            for (int r = 0; r < 4; ++r)
                for (int c = 0; c < 4; ++c)
                    line[c] += down[r] * corner[r * job.columns + c];
            job.out[start + i] = (line[0] * across[0] + line[1] * across[1]) +
                                 (line[2] * across[2] + line[3] * across[3]) +
                                 static_cast<float>(added[i]);
        }
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
