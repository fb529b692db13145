// Fisher & Welsch's whole circular correlation, for a vector of neighbouring boxes at once.
#pragma once

#include "fourier.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

struct Step {
    float x, y, gain; // the gain is Fisher & Welsch's bias correction
};

// One Newton step from the middle of a 3 x 3 patch of correlations, stored `pitch` floats apart.
inline Step newton_step(const float *patch, Index pitch, float sigma, bool correct_bias) {
    // Ratios to the peak keep the determinant within range for images in any unit.
    const float peak = patch[4 * pitch], unit = 1 / peak;
    const float left = patch[3 * pitch] - peak, right = patch[5 * pitch] - peak;
    const float below = patch[pitch] - peak, above = patch[7 * pitch] - peak;
    const float x = (right - left) * unit / 2, y = (above - below) * unit / 2;
    const float xx = (right + left) * unit, yy = (above + below) * unit;
    const float xy = (patch[8 * pitch] + patch[0] - patch[2 * pitch] - patch[6 * pitch]) * unit / 4;
    const float determinant = xx * yy - xy * xy, inverse = 1 / determinant;
    const float blur = lesser(sqrtf(fabsf(inverse)) / (sigma * sigma), 0.95f);
    return {(y * xy - x * yy) * inverse, (x * xy - y * xx) * inverse,
            1 / (1 - ((correct_bias & (determinant > 0)) ? 0.8f : 0.0f) * blur)};
}

// The window is separable, so the boxes of one row share the transforms of their columns. `fixed` is
// the side if that is sixteen, which is the usual one, and otherwise 0.
template <int fixed> class Boxes {
  public:
    // `weight` is the window along one side. No row of boxes has more than `columns` columns.
    Boxes(const FlctJob &own, const float *window, Index columns, float *scratch)
        : job(own), weight(window), pitch((columns + 2 * wide + 15) / 16 * 16) {
        down = scratch;
        work = reinterpret_cast<Complex *>(down + 4 * rows() * pitch);
        flat = work + side(), held = flat + side(), product = held + 2 * side();
        c = reinterpret_cast<Wide *>(product + rows() * side());
        run([&](Index j) { return Complex{weight[j] * leading(wide), Wide{}}; },
            [&](Index k, const Complex &value) { flat[k] = value; });
    }

    // Transforms the columns from `begin` to `end` of a row of boxes, in both frames at once.
    HELIOCOUPLE_FLAT void start_row(const float *one, const float *two, Index stride, Index begin, Index end) const {
        for (Index x = begin; x < end; x += wide) {
            run([&](Index y) {
                    return weight[y] * Complex{load<Wide>(one + y * stride + x), load<Wide>(two + y * stride + x)};
                },
                [&](Index k, const Complex &value) { held[k] = value; });
            for (Index ky = 0; ky < rows(); ++ky) {
                Complex both[2];
                separate(held[ky], held[ky ? side() - ky : 0], both[0], both[1]);
                for (int frame = 0; frame < 2; ++frame) {
                    store(column(frame, ky) + x, both[frame].real);
                    store(column(frame, ky) + pitch + x, both[frame].imag);
                }
            }
        }
    }

    // Adds the shifts of the `wanted` boxes from column `x` on, whose means are given, at `pixel` on.
    void track(Index x, const float *mean1, const float *mean2, const float *wanted, Index pixel) const {
        float highest[wide] = {}, across[wide] = {}, row[wide], patches[9][wide];
        for (Index ky = 0; ky < rows(); ++ky)
            correlate_across(x, ky, load<Wide>(mean1), load<Wide>(mean2));
        for (Index lag = 0; lag < side(); lag += 2)
            correlate_down(lag, highest, across);
        const Index n = side(), half = n / 2;
        for (int lane = 0; lane < wide; ++lane) {
            const auto at = [&](Index i) { return reinterpret_cast<const float *>(c + i)[lane]; };
            const Index peak = static_cast<Index>(across[lane]);
            Index y = 0;
            while (y + 1 < n && at(peak * n + y) != highest[lane])
                ++y;
            const auto next = [&](Index i, Index by) { return i + by < 0 ? n - 1 : i + by == n ? 0 : i + by; };
            for (int i = 0; i < 9; ++i)
                patches[i][lane] = at(next(peak, i % 3 - 1) * n + next(y, i / 3 - 1));
            // A peak on the rim has no neighbours on one side, and is no measurement.
            const auto lag = [&](Index i) {
                return i == half || i == half - 1 ? NAN : static_cast<float>(i < half ? i : i - n);
            };
            across[lane] = lag(peak), row[lane] = lag(y);
        }
        float shifts[2][wide];
        const float sigma = job.sigma;
        const bool correct_bias = job.correct_bias;
        HELIOCOUPLE_SIMD
        for (int lane = 0; lane < wide; ++lane) {
            const Step step = newton_step(&patches[0][0] + lane, wide, sigma, correct_bias);
            shifts[0][lane] = step.gain * (across[lane] + step.x);
            shifts[1][lane] = step.gain * (row[lane] + step.y);
        }
        const Index plane = job.rows * job.columns;
        for (int lane = 0; lane < wide; ++lane)
            if (wanted[lane] != 0 && finite(shifts[0][lane] + shifts[1][lane])) {
                float *sums = job.sums + pixel + lane;
                sums[0] += shifts[0][lane], sums[plane] += shifts[1][lane], sums[2 * plane] += 1;
            }
    }

  private:
    const FlctJob &job;
    const float *weight;
    Index pitch;
    float *down;   // [frame, ky, real and imaginary, pitch]: the columns' transforms, doubled
    Complex *work, *flat, *held, *product; // `flat` is the transform of the window
    Wide *c;       // [x, y]: the size of the correlation at each lag, modulo the side

    Index side() const { return fixed ? fixed : job.plan.size; }
    // The images are real, so the negative ky are not needed.
    Index rows() const { return side() / 2 + 1; }
    float *column(int frame, Index ky) const { return down + 2 * (frame * rows() + ky) * pitch; }

    template <class In> static auto by_fours(const In &in) {
        return [&in](int j, Complex(&x)[4]) { x[0] = in(j), x[1] = in(j + 4), x[2] = in(j + 8), x[3] = in(j + 12); };
    }

    template <class Out> void finish_sixteen(const Out &out) const {
        const auto four = [&](int k) {
            Complex x[4];
            end_sixteen(work, k, x);
            out(k, x[0]), out(k + 4, x[1]), out(k + 8, x[2]), out(k + 12, x[3]);
        };
        four(0), four(1), four(2), four(3);
    }

    // Transforms in(j), and hands each term to out(k, term).
    template <class In, class Out> void run(const In &in, const Out &out) const {
        if constexpr (fixed == 16) {
            begin_sixteen(by_fours(in), work), finish_sixteen(out);
        } else {
            for (Index j = 0; j < side(); ++j)
                work[j] = in(j);
            transform(job.plan, work);
            for (Index k = 0; k < side(); ++k)
                out(k, work[job.plan.places[k]]);
        }
    }

    // One ky of the correlation, against the lag in x.
    HELIOCOUPLE_FLAT void correlate_across(Index x, Index ky, const Wide &mean1, const Wide &mean2) const {
        const auto box = [&](int frame, const Wide &mean) {
            return [values = column(frame, ky) + x, level = 2 * (mean * flat[ky]), window = weight, apart = pitch](Index j) {
                return window[j] * (Complex{load<Wide>(values + j), load<Wide>(values + apart + j)} - level);
            };
        };
        const auto cross = [ky, filter = job.low_pass](Index k, const Complex &one, const Complex &two) {
            const Complex value{one.real * two.real + one.imag * two.imag, one.imag * two.real - one.real * two.imag};
            return filter ? filter[ky] * filter[k] * value : value;
        };
        Complex *first = held, *second = first + side();
        const auto keep = [row = product + ky * side()](Index lag, const Complex &value) { row[lag] = value; };
        if constexpr (fixed == 16) {
            // The last pass of each box's transform runs straight into the first of the product's.
            begin_sixteen(by_fours(box(0, mean1)), first), begin_sixteen(by_fours(box(1, mean2)), second);
            const auto products = [&](int k, Complex(&one)[4]) {
                Complex two[4];
                end_sixteen(first, k, one), end_sixteen(second, k, two);
                for (int i = 0; i < 4; ++i)
                    one[i] = cross(k + 4 * i, one[i], two[i]);
            };
            begin_sixteen(products, work), finish_sixteen(keep);
        } else {
            run(box(0, mean1), [&](Index k, const Complex &value) { first[k] = value; });
            run(box(1, mean2), [&](Index k, const Complex &value) { second[k] = value; });
            run([&](Index k) { return cross(k, first[k], second[k]); }, keep);
        }
    }

    // The correlation is real, so one transform gives two lags in x. Each box's `highest` value so
    // far, and the lag `across` that holds it, are brought up to date.
    HELIOCOUPLE_FLAT void correlate_down(Index lag, float *highest, float *across) const {
        const Index n = side();
        Wide most[2] = {};
        run([n, pair = product + lag](Index ky) {
                const Complex *own = pair + (2 * ky <= n ? ky : n - ky) * n;
                return 2 * ky <= n ? Complex{own[0].real - own[1].imag, own[0].imag + own[1].real}
                                   : Complex{own[0].real + own[1].imag, own[1].real - own[0].imag};
            },
            [n, &most, out = c + lag * n](Index y, const Complex &value) {
                const Wide left = magnitude(value.real), right = magnitude(value.imag);
                out[y] = left, out[n + y] = right;
                most[0] = greater(most[0], left), most[1] = greater(most[1], right);
            });
        for (int i = 0; i < 2; ++i) {
            float found[wide];
            store(found, most[i]);
            const auto own = static_cast<float>(lag + i);
            HELIOCOUPLE_SIMD
            for (int lane = 0; lane < wide; ++lane) {
                const float higher = found[lane] > highest[lane] ? 1.0f : 0.0f;
                across[lane] += higher * (own - across[lane]);
                highest[lane] = greater(highest[lane], found[lane]);
            }
        }
    }
};

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
