// Cubic remapping of a solar image.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// Points are taken in runs of this many, by several short loops that are vectorised across the run.
constexpr int remap_run = 128;

// Where the points of a run lie in the image, and the speed to be added, which is NaN outside it.
struct alignas(64) Places {
    int column[remap_run], row[remap_run];             // of the first of the 4 x 4 samples
    float past_column[remap_run], past_row[remap_run]; // how far past the second
    float added[remap_run];
};

// Keys' cubic convolution weights for the four samples around a point `t` past the second.
template <class T> struct CubicWeights {
    T of[4];
    explicit CubicWeights(T t)
        : of{((-0.5f * t + 1) * t - 0.5f) * t, (1.5f * t - 2.5f) * t * t + 1,
             ((-1.5f * t + 2) * t + 0.5f) * t, (0.5f * t - 0.5f) * t * t} {}
    T operator()(T a, T b, T c, T d) const {
        return (of[0] * a + of[1] * b) + (of[2] * c + of[3] * d);
    }
};

inline void find_places(const RemapJob &job, const float (&matrix)[8][4], Index start, int count,
                        Places &at) {
    const float right = nextafterf(static_cast<float>(job.columns - 2), 0);
    const float top = nextafterf(static_cast<float>(job.rows - 2), 0);
    const float *xs = job.points + start, *ys = xs + job.count, *zs = ys + job.count;
    float m[8][4], speeds[remap_run];
    memcpy(m, matrix, sizeof m); // The compiler can see that no store below changes this copy.
    const auto apply = [&](int r, int i) {
        return m[r][0] * xs[i] + (m[r][1] * ys[i] + m[r][2] * zs[i]) + m[r][3];
    };
    HELIOCOUPLE_SIMD
    for (int i = 0; i < count; ++i) {
        const float a = apply(3, i), b = apply(4, i), c = apply(5, i);
        const float speed =
            (m[7][0] * a + m[7][1] * b + m[7][2] * c) / sqrtf(a * a + b * b + c * c);
        speeds[i] = apply(6, i) > 0 ? speed : NAN;
    }
    HELIOCOUPLE_SIMD
    for (int i = 0; i < count; ++i) {
        const float speed = speeds[i];
        const float scale = 1 / apply(2, i), u = apply(0, i) * scale, v = apply(1, i) * scale;
        const float column = lesser(greater(1.0f, u), right), row = lesser(greater(1.0f, v), top);
        const int whole_column = static_cast<int>(column), whole_row = static_cast<int>(row);
        at.column[i] = whole_column - 1;
        at.row[i] = whole_row - 1;
        at.past_column[i] = column - static_cast<float>(whole_column);
        at.past_row[i] = row - static_cast<float>(whole_row);
        const bool inside = (column == u) & (row == v);
        at.added[i] = inside ? speed : NAN;
    }
}

// Interpolates the points of a run from `first` up to `stop`, wherever they lie.
inline void one_by_one(const RemapJob &job, const Places &at, int first, int stop, float *out) {
    const int columns = static_cast<int>(job.columns);
    const int last = static_cast<int>(job.rows * job.columns - 1);
    float down[4][remap_run], lines[remap_run][4];
    int corners[remap_run], ahead[remap_run];
    HELIOCOUPLE_SIMD
    for (int i = first; i < stop; ++i) {
        const CubicWeights<float> weights(at.past_row[i]);
        for (int r = 0; r < 4; ++r)
            down[r][i] = weights.of[r];
        corners[i] = at.row[i] * columns + at.column[i];
        // The next row of points needs the two rows of the image on one side or the other.
        const int side = (i & 1) + (i & 2 ? 4 : -2);
        ahead[i] = lesser(greater(corners[i] + side * columns, 0), last);
    }
    for (int i = first; i < stop; ++i) {
        const float *corner = job.image + corners[i];
        prefetch(job.image + ahead[i]);
        Quad line = down[0][i] * load<Quad>(corner);
        for (int r = 1; r < 4; ++r)
            line += down[r][i] * load<Quad>(corner + r * job.columns);
        store(lines[i], line);
    }
    HELIOCOUPLE_SIMD
    for (int i = first; i < stop; ++i) {
        const float *line = lines[i];
        const float t = at.past_column[i];
        out[i] = CubicWeights<float>(t)(line[0], line[1], line[2], line[3]) + at.added[i];
    }
}

#if defined(__GNUC__) && defined(__AVX512F__) && !defined(HELIOCOUPLE_PLAIN_VECTORS)
// Interpolates the sixteen points from `i` on, if their samples lie within `width` columns and a
// few rows. Each of those rows is then loaded whole, and the samples are picked from the vectors.
template <int width>
inline bool sixteen_at_once(const RemapJob &job, const Places &at, int i, float *out) {
    constexpr int most_rows = 256 / width;
    const Index last = job.rows * job.columns - 1;
    const int left = lesser(at.column[i], at.column[i + 15]);
    const int low = lesser(at.row[i], at.row[i + 15]), high = greater(at.row[i], at.row[i + 15]);
    const __m512i columns =
        _mm512_sub_epi32(_mm512_load_si512(at.column + i), _mm512_set1_epi32(left));
    const __m512i rows = _mm512_sub_epi32(_mm512_load_si512(at.row + i), _mm512_set1_epi32(low));
    if (high - low > most_rows ||
        (high + 3) * job.columns + left + width > job.rows * job.columns ||
        _mm512_cmpgt_epu32_mask(columns, _mm512_set1_epi32(width - 4)) ||
        _mm512_cmpgt_epu32_mask(rows, _mm512_set1_epi32(high - low)))
        return false;
    const CubicWeights<Wide> across(load<Wide>(at.past_column + i)),
        down(load<Wide>(at.past_row + i));
    const auto along_row = [&](int row) {
        const float *from = job.image + (low + row) * job.columns + left;
        const auto sample = [&](int step) -> Wide {
            const __m512i which = _mm512_add_epi32(columns, _mm512_set1_epi32(step));
            const auto picked = [&](int first) {
                return _mm512_permutex2var_ps(load<Wide>(from + first), which,
                                              load<Wide>(from + first + 16));
            };
            if constexpr (width == 32)
                return picked(0);
            else
                return _mm512_mask_mov_ps(
                    picked(0), _mm512_test_epi32_mask(which, _mm512_set1_epi32(32)), picked(32));
        };
        return across(sample(0), sample(1), sample(2), sample(3));
    };
    // The next row of points needs the rows of the image on one side or the other.
    const int beside[] = {low - 2, low - 1, high + 4, high + 5};
    for (const int row : beside)
        for (int column = 0; column < width; column += 16)
            prefetch(job.image +
                     lesser(greater<Index>(row * job.columns + left + column, 0), last));
    Wide a = along_row(0), b = along_row(1), c = along_row(2), found{};
    for (int row = 0; row <= high - low; ++row) {
        const Wide d = along_row(row + 3);
        found = _mm512_mask_mov_ps(found, _mm512_cmpeq_epi32_mask(rows, _mm512_set1_epi32(row)),
                                   down(a, b, c, d));
        a = b, b = c, c = d;
    }
    store(out + i, found + load<Wide>(at.added + i));
    return true;
}

inline void interpolate(const RemapJob &job, const Places &at, int count, float *out) {
    int done = 0;
    for (int i = 0; i + 16 <= count; i += 16)
        if (sixteen_at_once<32>(job, at, i, out) || sixteen_at_once<64>(job, at, i, out)) {
            if (done < i)
                one_by_one(job, at, done, i, out);
            done = i + 16;
        }
    if (done < count)
        one_by_one(job, at, done, count, out);
}
#else
inline void interpolate(const RemapJob &job, const Places &at, int count, float *out) {
    one_by_one(job, at, 0, count, out);
}
#endif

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
    Places at;
    for (Index start = begin; start < end; start += remap_run) {
        const int count = static_cast<int>(lesser<Index>(remap_run, end - start));
        find_places(job, m, start, count, at);
        interpolate(job, at, count, job.out + start);
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
