// Cubic remapping of a solar image.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// A run of points is taken in three loops, of which the first and the last are vectorised across
// it.
constexpr int remap_run = 128;

// Keys' cubic convolution weights for the four samples around a point `t` past the second.
inline void cubic_weights(float t, float (*w)[remap_run], int i) {
    w[0][i] = ((-0.5f * t + 1) * t - 0.5f) * t;
    w[1][i] = (1.5f * t - 2.5f) * t * t + 1;
    w[2][i] = ((-1.5f * t + 2) * t + 0.5f) * t;
    w[3][i] = (0.5f * t - 0.5f) * t * t;
}

void remap(const RemapJob &job, Index begin, Index end) {
    if (job.rows < 4 || job.columns < 4) {
        for (Index i = begin; i < end; ++i)
            job.out[i] = NAN;
        return;
    }
    // The points lie near (0, 0, 1). Measured from there, single precision places them to a
    // thousandth of a pixel.
    float m[8][4];
    for (int r = 0; r < 8; ++r)
        for (int c = 0; c < 4; ++c)
            m[r][c] = static_cast<float>(job.transform[4 * r + c] +
                                         (c == 3 && r < 7 ? job.transform[4 * r + 2] : 0));
    const int columns = static_cast<int>(job.columns);
    const float right = static_cast<float>(columns - 2), top = static_cast<float>(job.rows - 2);
    float across[4][remap_run], down[4][remap_run], added[remap_run], lines[remap_run][4];
    int corners[remap_run], ahead[remap_run];
    const int last = static_cast<int>(job.rows * job.columns - 1);
    for (Index start = begin; start < end; start += remap_run) {
        const int count = static_cast<int>(lesser<Index>(remap_run, end - start));
        const float *xs = job.points + start, *ys = xs + job.count, *zs = ys + job.count;
        HELIOCOUPLE_SIMD
        for (int i = 0; i < count; ++i) {
            const float x = xs[i], y = ys[i], z = zs[i];
            const auto apply = [&](int r) {
                return m[r][0] * x + m[r][1] * y + m[r][2] * z + m[r][3];
            };
            const float scale = 1 / apply(2), a = apply(3), b = apply(4), c = apply(5);
            const float u = apply(0) * scale, v = apply(1) * scale;
            const bool inside = (apply(6) > 0) & (u >= 1) & (u < right) & (v >= 1) & (v < top);
            const float column = inside ? u : 1, row = inside ? v : 1;
            const int whole_column = static_cast<int>(column), whole_row = static_cast<int>(row);
            cubic_weights(column - static_cast<float>(whole_column), across, i);
            cubic_weights(row - static_cast<float>(whole_row), down, i);
            corners[i] = (whole_row - 1) * columns + whole_column - 1;
            // The next row of points needs the two rows of the image on one side or the other.
            const int side = (i & 1) + (i & 2 ? 4 : -2);
            ahead[i] = lesser(greater(corners[i] + side * columns, 0), last);
            const float speed =
                (m[7][0] * a + m[7][1] * b + m[7][2] * c) / sqrtf(a * a + b * b + c * c);
            added[i] = inside ? speed : NAN;
        }
        for (int i = 0; i < count; ++i) {
            const float *corner = job.image + corners[i];
            prefetch(job.image + ahead[i]);
            Quad line = down[0][i] * load<Quad>(corner);
            for (int r = 1; r < 4; ++r)
                line += down[r][i] * load<Quad>(corner + r * job.columns);
            store(lines[i], line);
        }
        float *out = job.out + start;
        HELIOCOUPLE_SIMD
        for (int i = 0; i < count; ++i)
            out[i] = (lines[i][0] * across[0][i] + lines[i][1] * across[1][i]) +
                     (lines[i][2] * across[2][i] + lines[i][3] * across[3][i]) + added[i];
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
