// Fisher & Welsch's whole circular correlation, for a vector of neighbouring boxes at once.
#pragma once

#include "fourier.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

constexpr int longest_side = 256;
constexpr Index tile_area = tile_rows * tile_columns;
// Wavenumbers that the low-pass weakens to less than this are left out.
constexpr float negligible_gain = 1e-3f;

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

// The window is separable, so the boxes of one row share the transforms of their columns. A frame's
// transform serves both the pair that it ends and the pair that it starts. `fixed` is the side if
// that is sixteen, which is the usual one, and otherwise 0.
template <int fixed> class Boxes {
  public:
    // `window` is that along one side.
    Boxes(const FlctJob &own, const float *window, float *scratch)
        : job(own), weight(window), pitch((tile_columns + side() + 2 * wide + 15) / 16 * 16),
          kept(rows()) {
        work = reinterpret_cast<Complex *>(scratch), half_done = work + side(),
        flat = half_done + side();
        last = flat + side(), product = last + rows() * side();
        c = reinterpret_cast<Wide *>(product + rows() * side());
        down = reinterpret_cast<float *>(c + side() * side());
        memset(scratch, 0, (down - scratch) * sizeof(float));
        run([&](Index j) { return Complex{weight[j] * leading(wide), Wide{}}; },
            [&](Index k, const Complex &value) { flat[k] = value; });
        while (job.low_pass && kept > 1 && job.low_pass[kept - 1] < negligible_gain)
            --kept;
    }

    // Tracks one row of `count` boxes, whose first has its corner at the pixel `corner`, through
    // `pairs` pairs from the frame `first` on. `wanted` [pair, tile_area] marks the boxes to track.
    void track_row(Index first, Index pairs, Index corner, Index count, const float *wanted) {
        const Index pixel = corner + (side() / 2 - 1) * (job.columns + 1);
        Index ready[flct_pairs + 1] = {};
        for (Index x = 0; x < count; x += wide) {
            const auto advance = [&](Index t, bool correlating) {
                float *columns = down + t * (2 * rows() + 1) * pitch;
                for (Index &at = ready[t] = greater(ready[t], x); at < x + wide + side() - 1;
                     at += wide)
                    transform_columns(first + t, corner + at, count + side() - 1 - at,
                                      columns + at);
                (correlating ? transform_boxes<true> : transform_boxes<false>)(*this, columns + x);
            };
            for (Index t = 0, held = -1; t < pairs; ++t) {
                const float *marks = wanted + t * tile_area + x;
                if (total(load<Wide>(marks)) == 0)
                    continue;
                if (held != t)
                    advance(t, false);
                advance(held = t + 1, true);
                add_shifts(marks, pixel + x);
            }
        }
    }

  private:
    const FlctJob &job;
    const float *weight;
    Index pitch, kept;                // the low-pass leaves `kept` of the ky
    Index likely = 0;                 // the even lag in x that held the latest peak
    Complex *work, *half_done, *flat; // `flat` is the transform of the window
    Complex *last;                    // [ky, kx]: the transform of the latest frame's boxes
    Complex *product;                 // [ky, lag in x]: the correlation
    Wide *c;                          // [x, y]: its size at each lag, modulo the side
    float *down; // [frame, ky and real or imaginary, pitch]: the columns' transforms, and then
                 // their sums

    Index side() const { return fixed ? fixed : job.plan.size; }
    // The images are real, so the negative ky are not needed.
    Index rows() const { return side() / 2 + 1; }

    template <class In> static auto by_fours(const In &in) {
        return [&in](int j, Complex(&x)[4]) {
            x[0] = in(j), x[1] = in(j + 4), x[2] = in(j + 8), x[3] = in(j + 12);
        };
    }

    template <class Out> void finish_sixteen(const Out &out) const {
        const auto four = [&, own = work](int k) {
            Complex x[4];
            end_sixteen(own, k, x);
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

    // One vector of a frame's columns from `pixel` on, of which `inside` are the row's own.
    HELIOCOUPLE_FLAT void transform_columns(Index frame, Index pixel, Index inside,
                                            float *out) const {
        const float *image = job.cube + frame * job.rows * job.columns + pixel;
        Index stride = job.columns;
        if (inside < wide) {
            float *padded = reinterpret_cast<float *>(half_done);
            memset(padded, 0, side() * sizeof(Wide));
            for (Index y = 0; y < side() && inside > 0; ++y)
                memcpy(padded + y * wide, image + y * stride, inside * sizeof(float));
            image = padded, stride = wide;
        }
        Wide sum{};
        run(
            [&, level = job.level[frame] * leading(wide), window = weight](Index y) {
                const Wide value = load<Wide>(image + y * stride) - level;
                sum += value;
                return Complex{window[y] * value, Wide{}};
            },
            [out, count = rows(), apart = pitch](Index k, const Complex &value) {
                if (k < count)
                    store(out + 2 * k * apart, value.real),
                        store(out + (2 * k + 1) * apart, value.imag);
            });
        store(out + 2 * rows() * pitch, sum);
    }

    // Replaces `last` by the boxes of these `columns`, and if `correlating` fills `product` from
    // both.
    template <bool correlating>
    HELIOCOUPLE_FLAT static void transform_boxes(const Boxes &boxes, const float *columns) {
        const Index n = boxes.side(), apart = boxes.pitch;
        const float *window = boxes.weight, *filter = boxes.job.low_pass;
        Wide sums[4] = {};
        for (Index j = 0; j < n; ++j)
            sums[j % 4] += load<Wide>(columns + 2 * boxes.rows() * apart + j);
        const Wide mean = 1 / static_cast<float>(n * n) * (sums[0] + sums[1] + sums[2] + sums[3]);
        for (Index ky = 0; ky < boxes.kept; ++ky, columns += 2 * apart) {
            Complex *held = boxes.last + ky * n, *row = boxes.product + ky * n;
            const auto box = [=, level = mean * boxes.flat[ky]](Index j) {
                return window[j] *
                       (Complex{load<Wide>(columns + j), load<Wide>(columns + apart + j)} - level);
            };
            const auto cross = [=](Index k, const Complex &two) {
                const Complex one = held[k];
                const Complex value{one.real * two.real + one.imag * two.imag,
                                    one.imag * two.real - one.real * two.imag};
                held[k] = two;
                return filter ? filter[ky] * filter[k] * value : value;
            };
            const auto keep = [row](Index lag, const Complex &value) { row[lag] = value; };
            Complex *between = boxes.half_done;
            if constexpr (!correlating) {
                boxes.run(box, [held](Index k, const Complex &value) { held[k] = value; });
            } else if constexpr (fixed == 16) {
                // The last pass of the box's transform runs straight into the first of the
                // product's.
                begin_sixteen(by_fours(box), between);
                const auto products = [&](int k, Complex(&x)[4]) {
                    end_sixteen(between, k, x);
                    for (int i = 0; i < 4; ++i)
                        x[i] = cross(k + 4 * i, x[i]);
                };
                begin_sixteen(products, boxes.work), boxes.finish_sixteen(keep);
            } else {
                boxes.run(box,
                          [&](Index k, const Complex &value) { between[k] = cross(k, value); });
                boxes.run([between](Index k) { return between[k]; }, keep);
            }
        }
    }

    // The correlation is real, so one transform gives two lags in x. Each box's `highest` value so
    // far, and the lag `across` that holds it, are brought up to date.
    HELIOCOUPLE_FLAT void correlate_down(Index lag, float *highest, float *across) const {
        const Index n = side();
        Wide most[2] = {};
        run(
            [n, pair = product + lag](Index ky) {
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
            const Wide best = load<Wide>(highest),
                       own = static_cast<float>(lag + i) * leading(wide);
            store(across, where_less(best, most[i], own, load<Wide>(across)));
            store(highest, greater(best, most[i]));
        }
    }

    // By Parseval's theorem, no value at a lag in x exceeds the root of its sum of squares.
    bool could_pass(Index lag, const Wide &highest) const {
        Wide sums[2][2] = {};
        for (Index ky = 0; ky < rows(); ++ky)
            for (int i = 0; i < 2; ++i) {
                const Complex &value = product[ky * side() + lag + i];
                sums[i][0] += value.real * value.real, sums[i][1] += value.imag * value.imag;
                if (ky == 0)
                    sums[i][0] = 0.5f * sums[i][0]; // Every other ky stands for its negative too.
            }
        const Wide bound = static_cast<float>(2 * side()) *
                           greater(sums[0][0] + sums[0][1], sums[1][0] + sums[1][1]);
        return total(where_less(bound, highest * highest, Wide{}, leading(wide))) > 0;
    }

    // Finds each box's highest value and its lag in x, and fills `c` to each side of that.
    void find_peaks(float *highest, float *across) {
        const Index n = side();
        bool done[longest_side / 2];
        memset(done, 0, n / 2);
        const auto need = [&](Index lag) {
            if (bool &own = done[lag / 2]; !own)
                correlate_down(lag / 2 * 2, highest, across), own = true;
        };
        for (Index step = 0, lag = likely; step < n; step += 2, lag = lag + 2 < n ? lag + 2 : 0)
            if (step == 0 || could_pass(lag, load<Wide>(highest)))
                need(lag);
        for (int lane = 0; lane < wide; ++lane) {
            const auto lag = static_cast<Index>(across[lane]);
            need(beside(lag, lag % 2 ? 1 : -1));
        }
        likely = static_cast<Index>(across[0]) / 2 * 2;
    }

    Index beside(Index lag, Index by) const {
        return lag + by < 0 ? side() - 1 : lag + by == side() ? 0 : lag + by;
    }

    // Adds the shifts of the `wanted` boxes, at `pixel` on.
    void add_shifts(const float *wanted, Index pixel) {
        float highest[wide] = {}, across[wide] = {}, up[wide], patches[9][wide];
        find_peaks(highest, across);
        const Index n = side(), half = n / 2;
        Index y = 0;
        for (int lane = 0; lane < wide; ++lane) {
            const auto x = static_cast<Index>(across[lane]);
            const auto at = [&](Index i, Index j) {
                return reinterpret_cast<const float *>(c + i * n + j)[lane];
            };
            // Neighbouring boxes mostly peak at the same lag.
            for (Index tried = 0; tried < n && at(x, y) != highest[lane]; ++tried)
                y = beside(y, 1);
            for (int i = 0; i < 9; ++i)
                patches[i][lane] = at(beside(x, i % 3 - 1), beside(y, i / 3 - 1));
            // A peak on the rim has no neighbours on one side, and is no measurement.
            const auto lag = [&](Index i) {
                const bool lost = i == half || i == half - 1 || !(highest[lane] > 0);
                return lost ? NAN : static_cast<float>(i < half ? i : i - n);
            };
            across[lane] = lag(x), up[lane] = lag(y);
        }
        const float sigma = job.sigma;
        const bool correct_bias = job.correct_bias;
        HELIOCOUPLE_SIMD
        for (int lane = 0; lane < wide; ++lane) {
            const Step step = newton_step(&patches[0][0] + lane, wide, sigma, correct_bias);
            across[lane] = step.gain * (across[lane] + step.x),
            up[lane] = step.gain * (up[lane] + step.y);
        }
        const Index plane = job.rows * job.columns;
        for (int lane = 0; lane < wide; ++lane)
            if (wanted[lane] != 0 && finite(across[lane] + up[lane])) {
                float *sums = job.sums + pixel + lane;
                sums[0] += across[lane], sums[plane] += up[lane], sums[2 * plane] += 1;
            }
    }
};

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
