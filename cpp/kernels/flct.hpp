// Fisher & Welsch's (2008) local correlation tracking, without a transform for each pixel.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// A peak at zero lag is taken for the highest of all only if the two boxes correlate this well.
constexpr float trusted_correlation = 0.6f;
// The separable sums leave out the terms that wrap round the box, which may weigh at most this.
constexpr float negligible_wrap = 5e-3f;
constexpr int longest_side = 256;

// One Newton step from the middle of a 3 x 3 patch of correlations, which lies at the lag (x, y).
inline void add_shift(const FlctJob &job, const float *c, float x, float y, Index pixel) {
    const float cx = (c[5] - c[3]) / 2, cy = (c[7] - c[1]) / 2;
    const float cxx = c[5] + c[3] - 2 * c[4], cyy = c[7] + c[1] - 2 * c[4];
    const float cxy = (c[8] + c[0] - c[2] - c[6]) / 4;
    // Ratios to the peak keep the determinant within range for images in any unit.
    const float unit = 1 / c[4], xx = cxx * unit, yy = cyy * unit, xy = cxy * unit;
    const float determinant = xx * yy - xy * xy;
    float step_x = (cy * xy - cx * yy) * unit / determinant;
    float step_y = (cx * xy - cy * xx) * unit / determinant;
    if (!finite(step_x + step_y))
        return;
    float gain = 1;
    if (job.correct_bias && determinant > 0)
        gain /= 1 - 0.8f * lesser(1 / (sqrtf(determinant) * job.sigma * job.sigma), 0.95f);
    const Index plane = job.rows * job.columns;
    job.sums[pixel] += gain * (x + step_x);
    job.sums[plane + pixel] += gain * (y + step_y);
    job.sums[2 * plane + pixel] += 1;
}

inline bool peaks_in_middle(const float *c, float energy1, float energy2) {
    float highest = 0;
    for (int i = 0; i < 9; ++i)
        highest = greater(highest, c[i]);
    return c[4] >= highest && c[4] > trusted_correlation * sqrtf(energy1) * sqrtf(energy2);
}

// The whole circular correlation of one box, for the pixels that the separable sums cannot settle.
struct Box {
    const FlctJob &job;
    const float *weight;
    float *scratch;

    void track(const float *one, const float *two, Index stride, Index pixel) const {
        const int side = 2 * job.half, area = side * side, wrapped = 2 * side + slack;
        float *first = scratch, *second = first + area, *c = second + area;
        float *tiled = c + side * (side + slack);
        if (!apodise(one, stride, first) || !apodise(two, stride, second))
            return;
        float *filtered = second;
        if (job.low_pass) {
            filter_and_transpose(second, c, tiled);
            filter_and_transpose(c, filtered = tiled + 2 * area, tiled);
            memcpy(second, filtered, area * sizeof(float));
        }
        for (int y = 0; y < side; ++y)
            for (int copy = 0; copy < 2; ++copy)
                memcpy(tiled + y * wrapped + copy * side, second + y * side, side * sizeof(float));

        // Lag (x, y) lands at c[y + half][x + half] once both are taken modulo the side.
        const int pitch = side + slack;
        for (int y = 0; y < side; y += 4)
            for (int x = 0; x < side; x += wide)
                correlate(first, tiled + x, y, wrapped, c + y * pitch + x, pitch);
        const auto at = [&](int x, int y) {
            return fabsf(c[(y + side) % side * pitch + (x + side) % side]);
        };
        int peak_x = 0, peak_y = 0;
        float highest = 0;
        for (int y = 0; y < side; ++y)
            for (int x = 0; x < side; ++x)
                if (fabsf(c[y * pitch + x]) > highest)
                    highest = fabsf(c[y * pitch + x]), peak_x = x, peak_y = y;
        peak_x -= peak_x < job.half ? 0 : side, peak_y -= peak_y < job.half ? 0 : side;
        // A peak on the rim has no neighbours on one side, and is no measurement.
        if (lesser(peak_x, peak_y) == -job.half || greater(peak_x, peak_y) == job.half - 1)
            return;
        float patch[9];
        for (int i = 0; i < 9; ++i)
            patch[i] = at(peak_x + i % 3 - 1, peak_y + i / 3 - 1);
        add_shift(job, patch, static_cast<float>(peak_x), static_cast<float>(peak_y), pixel);
    }

    bool apodise(const float *image, Index stride, float *out) const {
        const int side = 2 * job.half;
        float columns[longest_side];
        memset(columns, 0, side * sizeof(float));
        for (int y = 0; y < side; ++y)
            for (int x = 0; x < side; ++x)
                columns[x] += image[y * stride + x] - image[0];
        float mean = 0;
        for (int x = 0; x < side; ++x)
            mean += columns[x] / static_cast<float>(side * side);
        for (int y = 0; y < side; ++y)
            for (int x = 0; x < side; ++x)
                out[y * side + x] = (image[y * stride + x] - image[0] - mean) * weight[y] * weight[x];
        return finite(mean);
    }

    void filter_and_transpose(const float *in, float *out, float *spare) const {
        const int side = 2 * job.half;
        for (int y = 0; y < side; ++y) {
            memset(spare, 0, side * sizeof(float));
            for (int from = 0; from < side; ++from) {
                const float tap = job.low_pass[from >= y ? from - y : from - y + side];
                HELIOCOUPLE_SIMD
                for (int x = 0; x < side; ++x)
                    spare[x] += tap * in[from * side + x];
            }
            for (int x = 0; x < side; ++x)
                out[x * side + y] = spare[x];
        }
    }

    // One vector of lags in x, by four lags in y.
    void correlate(const float *first, const float *tiled, int lag, int wrapped, float *out,
                   int pitch) const {
        const int side = 2 * job.half;
        Wide even[4] = {}, odd[4] = {};
        for (int y = 0; y < side; ++y) {
            const float *row = tiled + y * wrapped, *against[4];
            for (int i = 0; i < 4; ++i)
                against[i] = first + (y < lag + i ? y - lag - i + side : y - lag - i) * side;
            for (int x = 0; x < side; x += 2) {
                const Wide a = load<Wide>(row + x), b = load<Wide>(row + x + 1);
                for (int i = 0; i < 4; ++i)
                    even[i] += against[i][x] * a, odd[i] += against[i][x + 1] * b;
            }
        }
        for (int i = 0; i < 4; ++i)
            store(out + i * pitch, even[i] + odd[i]);
    }
};

// out[i] = sum over taps of weight[tap] in[i + tap step], for whole groups of four vectors.
inline void blur(const float *in, Index step, const float *weight, int taps, Index count,
                 float *out) {
    for (Index i = 0; i < count; i += 4 * wide) {
        Wide sum[4] = {};
        for (int tap = 0; tap < taps; ++tap)
            for (int v = 0; v < 4; ++v)
                sum[v] += weight[tap] * load<Wide>(in + i + tap * step + v * wide);
        for (int v = 0; v < 4; ++v)
            store(out + i + v * wide, sum[v]);
    }
}

// At a fixed lag l the correlation is the sum over the box of w(x) w(x + l) (I1(x) - mean1)
// (I2(x + l) - mean2). Multiplied out, that is separable blurs of I1(x) I2(x + l), I1 and I2.
struct Tile {
    const FlctJob &job;
    Index rows, columns; // of the results
    int side;
    Index stride;
    float *one, *two, *products, *lines;
    float weight[longest_side], flat[longest_side], lagged[3][longest_side], mass[3];

    Tile(const FlctJob &work, Index top, Index left, float *scratch)
        : job(work), side(2 * work.half) {
        rows = lesser<Index>(tile_rows, job.rows - side + 1 - top);
        columns = lesser<Index>(tile_columns, job.columns - side + 1 - left);
        stride = (tile_columns + side + 4 * wide + 15) / 16 * 16 | 16;
        const Index plane = (tile_rows + side + 1) * stride;
        one = scratch, two = one + plane + stride + slack, products = one + 3 * plane;
        lines = products + 11 * plane;
        for (int i = 0; i < side; ++i) {
            const float r = static_cast<float>(i + 1 - job.half) / job.sigma;
            weight[i] = expf(-r * r), flat[i] = 1 / static_cast<float>(side);
        }
        for (int lag = 0; lag < 3; ++lag) {
            mass[lag] = 0;
            for (int i = 0, j = lag - 1; i < side; ++i, ++j)
                mass[lag] += lagged[lag][i] = j < 0 || j == side ? 0 : weight[i] * weight[j];
        }
    }

    float *product(int index) const { return products + index * (tile_rows + side + 1) * stride; }

    // Copies both frames less their levels, and forms the nine lagged products and the two squares.
    void prepare(const float *frame1, const float *frame2, float level) {
        const Index width = columns + side - 1, height = rows + side - 1;
        // The rim of the second frame has no weight, but must not hold a NaN from an earlier tile.
        memset(two - stride - slack, 0, ((height + 2) * stride + slack) * sizeof(float));
        for (Index y = 0; y < height; ++y) {
            HELIOCOUPLE_SIMD
            for (Index x = 0; x < width; ++x) {
                one[y * stride + x] = frame1[y * job.columns + x] - level;
                two[y * stride + x] = frame2[y * job.columns + x] - level;
            }
        }
        for (int index = 0; index < 11; ++index) {
            const float *a = index == 10 ? two : one;
            const float *b = index < 9 ? two + (index / 3 - 1) * stride + index % 3 - 1 : a;
            float *out = product(index);
            for (Index start = 0; start < height * stride; start += stride)
                for (Index x = start; x < start + width; x += wide)
                    store(out + x, load<Wide>(a + x) * load<Wide>(b + x));
        }
    }

    // For one row of results: the nine correlations, then the two energies, as [11, tile_columns].
    void correlate_row(Index y, float *c) const {
        float *down1 = lines, *down2 = down1 + stride, *spare = down2 + stride;
        float mean1[tile_columns], mean2[tile_columns], sum1[tile_columns], sum2[tile_columns];
        const auto down = [&](const float *plane, const float *taps, float *out) {
            blur(plane + y * stride, stride, taps, side, columns + side - 1, out);
            return out;
        };
        const auto across = [&](const float *line, const float *taps, float *out) {
            blur(line, 1, taps, side, columns, out);
        };
        const auto centre = [&](int index, int lag_x, int lag_y, const float *a, const float *b,
                                const float *mean_a, const float *mean_b) {
            float *out = c + index * tile_columns;
            across(down(product(index), lagged[lag_y], spare), lagged[lag_x], out);
            const float both = mass[lag_x] * mass[lag_y];
            HELIOCOUPLE_SIMD
            for (Index x = 0; x < columns; ++x)
                out[x] = fabsf(out[x] - mean_b[x] * a[x] - mean_a[x] * (b[x] - both * mean_b[x]));
        };
        across(down(one, flat, spare), flat, mean1);
        across(down(two, flat, spare), flat, mean2);
        for (int lag_y = 0; lag_y < 3; ++lag_y) {
            down(one, lagged[lag_y], down1), down(two, lagged[2 - lag_y], down2);
            for (int lag_x = 0; lag_x < 3; ++lag_x) {
                across(down1, lagged[lag_x], sum1), across(down2, lagged[2 - lag_x], sum2);
                centre(3 * lag_y + lag_x, lag_x, lag_y, sum1, sum2, mean1, mean2);
                if (lag_x == 1 && lag_y == 1) {
                    centre(9, 1, 1, sum1, sum1, mean1, mean1);
                    centre(10, 1, 1, sum2, sum2, mean2, mean2);
                }
            }
        }
        // Where the means dwarf the contrast, rounding has eaten the correlation: ask for the box.
        for (Index x = 0; x < columns; ++x)
            if (c[4 * tile_columns + x] < 2e-3f * mass[1] * mass[1] * fabsf(mean1[x] * mean2[x]))
                c[4 * tile_columns + x] = 0;
    }
};

void flct(const FlctJob &job, Index top, Index left, float *scratch) {
    Tile tile(job, top, left, scratch);
    const Box box{job, tile.weight, tile.lines + 3 * tile.stride};
    const bool separable =
        !job.low_pass && tile.weight[0] * tile.weight[tile.side - 1] < negligible_wrap;
    const Index plane = job.rows * job.columns, middle = (job.half - 1) * (job.columns + 1);
    float c[11 * tile_columns] = {};
    for (Index t = 0; t + 1 < job.frames; ++t) {
        const float *one = job.cube + t * plane, *two = one + plane;
        const Index origin = top * job.columns + left;
        if (!finite(job.level[t] + job.level[t + 1]))
            continue;
        if (separable)
            tile.prepare(one + origin, two + origin, job.level[t]);
        for (Index y = 0; y < tile.rows; ++y) {
            if (separable)
                tile.correlate_row(y, c);
            for (Index x = 0; x < tile.columns; ++x) {
                const Index corner = origin + y * job.columns + x, pixel = corner + middle;
                const float energy1 = c[9 * tile_columns + x], energy2 = c[10 * tile_columns + x];
                if (!(fabsf(one[pixel] + two[pixel]) / 2 >= job.threshold[t]) ||
                    !finite(energy1 + energy2))
                    continue;
                float patch[9];
                for (int i = 0; i < 9; ++i)
                    patch[i] = c[i * tile_columns + x];
                if (peaks_in_middle(patch, energy1, energy2) && finite(patch[0] + patch[8] +
                                                                       patch[2] + patch[6]))
                    add_shift(job, patch, 0, 0, pixel);
                else
                    box.track(one + corner, two + corner, job.columns, pixel);
            }
        }
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
