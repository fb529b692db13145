// Fisher & Welsch's (2008) local correlation tracking. Shifts under half a pixel need no transform.
#pragma once

#include "boxes.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// A peak at zero lag is taken for the highest of all only if the two boxes correlate this well.
constexpr float trusted_correlation = 0.6f;
// Nor is it, in a tile where more than this share of the boxes fail that or peak at another lag.
constexpr float most_elsewhere = 0.15f;
// The separable sums leave out the terms that wrap round the box, which may weigh at most this.
constexpr float negligible_wrap = 5e-3f;

// out[i] = sum over taps of weight[tap] in[i + tap step], for whole groups of four vectors. The
// even and the odd taps have their own sums, so that eight additions are in flight.
inline void blur(const float *in, Index step, const float *weight, int taps, Index count,
                 float *out) {
    for (Index i = 0; i < count; i += 4 * wide) {
        Wide a{}, b{}, c{}, d{}, e{}, f{}, g{}, h{};
        const float *even = in + i;
        for (int tap = 0; tap < taps; tap += 2, even += 2 * step) {
            const float *odd = even + step, u = weight[tap], v = weight[tap + 1];
            a += u * load<Wide>(even), b += u * load<Wide>(even + wide);
            c += u * load<Wide>(even + 2 * wide), d += u * load<Wide>(even + 3 * wide);
            e += v * load<Wide>(odd), f += v * load<Wide>(odd + wide);
            g += v * load<Wide>(odd + 2 * wide), h += v * load<Wide>(odd + 3 * wide);
        }
        store(out + i, a + e), store(out + i + wide, b + f);
        store(out + i + 2 * wide, c + g), store(out + i + 3 * wide, d + h);
    }
}

// At a fixed lag l the correlation is the sum over the box of w(x) w(x + l) (I1(x) - mean1)
// (I2(x + l) - mean2). Multiplied out, that is separable blurs of I1(x) I2(x + l), I1 and I2.
struct Tile {
    Index rows, columns; // of the results
    int side;
    Index stride;
    float *one, *two, *product, *down1, *down2, *line; // rows `stride` apart
    float *c;    // [13, row, tile_columns]: nine correlations, two energies, and two means
    float *rest; // the scratch that is left
    float weight[longest_side], flat[longest_side], lagged[3][longest_side], mass[3];

    Tile(const FlctJob &job, Index top, Index left, float *scratch)
        : side(static_cast<int>(job.plan.size)) {
        rows = lesser<Index>(tile_rows, job.rows - side + 1 - top);
        columns = lesser<Index>(tile_columns, job.columns - side + 1 - left);
        stride = (tile_columns + side + 4 * wide + 15) / 16 * 16 | 16;
        const Index plane = (tile_rows + side + 2) * stride;
        one = scratch, two = one + plane + 2 * stride, product = two + plane;
        down1 = product + plane, down2 = down1 + plane, line = down2 + plane;
        c = line + stride, rest = c + 13 * tile_area;
        for (int i = 0; i < side; ++i) {
            const float r = static_cast<float>(i + 1 - side / 2) / job.sigma;
            weight[i] = expf(-r * r), flat[i] = 1 / static_cast<float>(side);
        }
        for (int lag = 0; lag < 3; ++lag) {
            mass[lag] = 0;
            for (int i = 0, j = lag - 1; i < side; ++i, ++j)
                mass[lag] += lagged[lag][i] = j < 0 || j == side ? 0 : weight[i] * weight[j];
        }
        // The rim of the second frame has no weight, but must not hold a NaN from an earlier tile.
        memset(two - 2 * stride, 0, (plane + 2 * stride) * sizeof(float));
        memset(c, 0, 13 * tile_area * sizeof(float));
    }

    void copy(const float *frame, Index pitch, float level, float *out) const {
        const Index width = columns + side - 1;
        for (Index y = 0; y < rows + side - 1; ++y, frame += pitch, out += stride) {
            HELIOCOUPLE_SIMD
            for (Index x = 0; x < width; ++x)
                out[x] = frame[x] - level;
        }
    }

    void down(const float *in, const float *taps, float *out) const {
        blur(in, stride, taps, side, columns + side - 1, out);
    }

    void across(const float *in, const float *taps, float *out) const {
        blur(in, 1, taps, side, columns, out);
    }

    // Correlates `a` with `b` at one lag, counted from -1. `down_a` and `down_b` hold their blurs
    // down the columns at that lag.
    void correlate(const float *a, const float *b, int lag_x, int lag_y, const float *down_a,
                   const float *down_b, const float *mean_a, const float *mean_b,
                   float *out) const {
        b += (lag_y - 1) * stride + lag_x - 1;
        for (Index start = 0; start < (rows + side - 1) * stride; start += stride)
            for (Index x = start; x < start + columns + side - 1; x += wide)
                store(product + x, load<Wide>(a + x) * load<Wide>(b + x));
        const float both = mass[lag_x] * mass[lag_y];
        float sum_a[tile_columns], sum_b[tile_columns];
        for (Index y = 0; y < rows; ++y) {
            down(product + y * stride, lagged[lag_y], line);
            across(down_a + y * stride, lagged[lag_x], sum_a);
            across(down_b + y * stride, lagged[2 - lag_x], sum_b);
            across(line, lagged[lag_x], out);
            HELIOCOUPLE_SIMD
            for (Index x = 0; x < columns; ++x)
                out[x] = fabsf(out[x] - mean_b[x] * sum_a[x] -
                               mean_a[x] * (sum_b[x] - both * mean_b[x]));
            out += tile_columns, mean_a += tile_columns, mean_b += tile_columns;
        }
    }

    // Fills `c` from the copied frames. One lag at a time keeps its product in the cache.
    void correlate_all() const {
        float *mean1 = c + 11 * tile_area, *mean2 = mean1 + tile_area;
        for (Index y = 0; y < rows; ++y) {
            down(one + y * stride, flat, line), across(line, flat, mean1 + y * tile_columns);
            down(two + y * stride, flat, line), across(line, flat, mean2 + y * tile_columns);
        }
        for (int lag_y = 0; lag_y < 3; ++lag_y) {
            for (Index y = 0; y < rows * stride; y += stride)
                down(one + y, lagged[lag_y], down1 + y);
            for (Index y = 0; y < rows * stride; y += stride)
                down(two + y, lagged[2 - lag_y], down2 + y);
            for (int lag_x = 0; lag_x < 3; ++lag_x)
                correlate(one, two, lag_x, lag_y, down1, down2, mean1, mean2,
                          c + (3 * lag_y + lag_x) * tile_area);
            if (lag_y == 1) {
                correlate(one, one, 1, 1, down1, down1, mean1, mean1, c + 9 * tile_area);
                correlate(two, two, 1, 1, down2, down2, mean2, mean2, c + 10 * tile_area);
            }
        }
        // Where the means dwarf the contrast, rounding has eaten the correlation: ask for the box.
        float *peak = c + 4 * tile_area;
        const float least = 2e-3f * mass[1] * mass[1];
        HELIOCOUPLE_SIMD
        for (Index i = 0; i < rows * tile_columns; ++i)
            peak[i] = peak[i] < least * fabsf(mean1[i] * mean2[i]) ? 0 : peak[i];
    }
};

// Adds the shifts of the pixels whose peak is surely at zero lag, and marks the others.
inline void settle_row(const FlctJob &job, const float *c, const float *image, float threshold,
                       Index count, Index pixel, float *doubtful) {
    constexpr Index n = tile_area;
    const Index plane = job.rows * job.columns;
    const float sigma = job.sigma;
    const bool correct_bias = job.correct_bias;
    float *sums = job.sums + pixel;
    HELIOCOUPLE_SIMD
    for (Index x = 0; x < count; ++x) {
        const float *p = c + x, peak = p[4 * n], energy = sqrtf(p[9 * n]) * sqrtf(p[10 * n]);
        const float rim =
            greater(greater(greater(p[0], p[n]), greater(p[2 * n], p[3 * n])),
                    greater(greater(p[5 * n], p[6 * n]), greater(p[7 * n], p[8 * n])));
        const Step step = newton_step(p, n, sigma, correct_bias);
        const bool wanted = (fabsf(image[x] + image[plane + x]) >= 2 * threshold) & finite(energy);
        const bool sure = wanted & (peak >= rim) & (peak > trusted_correlation * energy) &
                          finite(step.x + step.y);
        sums[x] += sure ? step.gain * step.x : 0.0f;
        sums[plane + x] += sure ? step.gain * step.y : 0.0f;
        sums[2 * plane + x] += sure ? 1.0f : 0.0f;
        doubtful[x] = (wanted & !sure) ? 1.0f : 0.0f;
    }
}

// Where many boxes peak elsewhere, a peak at zero lag is often not the highest. And most vectors
// then hold a box that needs its whole correlation anyway.
inline bool mostly_at_zero_lag(const Tile &tile) {
    constexpr Index n = tile_area, every = 4;
    Index elsewhere = 0;
    for (Index y = 0; y < tile.rows; y += every)
        for (Index x = 0; x < tile.columns; ++x) {
            const float *p = tile.c + y * tile_columns + x;
            const float rim = greater(greater(p[n], p[3 * n]), greater(p[5 * n], p[7 * n]));
            elsewhere +=
                p[4 * n] < greater(rim, trusted_correlation * sqrtf(p[9 * n]) * sqrtf(p[10 * n]));
        }
    return static_cast<float>(elsewhere * every) <
           most_elsewhere * static_cast<float>(tile.rows * tile.columns);
}

// Marks the pixels that pass the threshold.
inline void choose_row(const float *one, const float *two, float threshold, Index count,
                       float *doubtful) {
    HELIOCOUPLE_SIMD
    for (Index x = 0; x < count; ++x)
        doubtful[x] = fabsf(one[x] + two[x]) >= 2 * threshold ? 1.0f : 0.0f;
}

template <int fixed> void track_tile(const FlctJob &job, Index top, Index left, float *scratch) {
    const Tile tile(job, top, left, scratch);
    float *doubtful = tile.rest; // [pair, row, tile_columns]
    Boxes<fixed> boxes(job, tile.weight, doubtful + flct_pairs * tile_area);
    bool separable = !job.low_pass && tile.weight[0] * tile.weight[tile.side - 1] < negligible_wrap;
    const Index plane = job.rows * job.columns, origin = top * job.columns + left;
    const Index middle = origin + (tile.side / 2 - 1) * (job.columns + 1);

    const auto settle = [&](Index t, float *marks) {
        const float *one = job.cube + t * plane;
        memset(marks, 0, tile_area * sizeof(float));
        if (!finite(job.level[t] + job.level[t + 1]))
            return;
        if (separable) {
            tile.copy(one + origin, job.columns, job.level[t], tile.one);
            tile.copy(one + plane + origin, job.columns, job.level[t + 1], tile.two);
            tile.correlate_all();
            // If these frames have moved far, the next ones will have too.
            separable = mostly_at_zero_lag(tile);
        }
        for (Index y = 0; y < tile.rows; ++y, marks += tile_columns) {
            const Index pixel = middle + y * job.columns;
            if (separable)
                settle_row(job, tile.c + y * tile_columns, one + pixel, job.threshold[t],
                           tile.columns, pixel, marks);
            else
                choose_row(one + pixel, one + plane + pixel, job.threshold[t], tile.columns, marks);
        }
    };
    for (Index first = 0; first + 1 < job.frames; first += flct_pairs) {
        const Index pairs = lesser<Index>(flct_pairs, job.frames - 1 - first);
        for (Index t = 0; t < pairs; ++t)
            settle(first + t, doubtful + t * tile_area);
        for (Index y = 0; y < tile.rows; ++y)
            boxes.track_row(first, pairs, origin + y * job.columns, tile.columns,
                            doubtful + y * tile_columns);
    }
}

void flct(const FlctJob &job, Index top, Index left, float *scratch) {
    (job.plan.size == 16 ? track_tile<16> : track_tile<0>)(job, top, left, scratch);
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
