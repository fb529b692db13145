// The gradient moments of unbiased correlation tracking.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// The tenth-order central derivative.
inline float derivative(const float *at, Index step) {
    return 5.0f / 6 * (at[step] - at[-step]) - 5.0f / 21 * (at[2 * step] - at[-2 * step]) +
           5.0f / 84 * (at[3 * step] - at[-3 * step]) -
           5.0f / 504 * (at[4 * step] - at[-4 * step]) +
           1.0f / 1260 * (at[5 * step] - at[-5 * step]);
}

// Each frame's coarse gradient multiplies the other frame's accurate one. Noise, and the part of
// the granulation that is new, are not shared by the two frames, so neither inflates the matrix.
void moments(const MomentsJob &job, Index row) {
    const Index columns = job.columns, plane = job.rows * columns;
    float *sums = job.sums + row * columns;
    for (Index t = 0; t + 1 < job.frames; ++t) {
        const float *one = job.cube + t * plane + row * columns, *two = one + plane;
        HELIOCOUPLE_SIMD
        for (Index i = derivative_reach; i < columns - derivative_reach; ++i) {
            const float gx1 = one[i + 1] - one[i - 1], gy1 = one[i + columns] - one[i - columns];
            const float gx2 = two[i + 1] - two[i - 1], gy2 = two[i + columns] - two[i - columns];
            const float dx1 = derivative(one + i, 1), dy1 = derivative(one + i, columns);
            const float dx2 = derivative(two + i, 1), dy2 = derivative(two + i, columns);
            const float fall = one[i] - two[i];
            const float xx = gx1 * dx2 + gx2 * dx1, xy = gx1 * dy2 + gx2 * dy1;
            const float yx = gy1 * dx2 + gy2 * dx1, yy = gy1 * dy2 + gy2 * dy1;
            const float xt = (gx1 + gx2) * fall, yt = (gy1 + gy2) * fall;
            const bool good = finite(xx + yy + xt);
            sums[i] += good ? xx : 0.0f;
            sums[plane + i] += good ? xy : 0.0f;
            sums[2 * plane + i] += good ? yx : 0.0f;
            sums[3 * plane + i] += good ? yy : 0.0f;
            sums[4 * plane + i] += good ? xt : 0.0f;
            sums[5 * plane + i] += good ? yt : 0.0f;
            sums[6 * plane + i] += good ? 1.0f : 0.0f;
        }
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
