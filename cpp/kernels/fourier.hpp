// Fourier transforms of many series at once, one in each lane, so that no step moves data between
// lanes. All are sums with exp(-2 pi i j k / n).
#pragma once

#include "complex.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// a - i b and a + i b.
inline void split(const Complex &a, const Complex &b, Complex &minus, Complex &plus) {
    minus = {a.real + b.imag, a.imag - b.real}, plus = {a.real - b.imag, a.imag + b.real};
}

inline Complex turned(const Complex &a, float real, float imag) {
    return {real * a.real - imag * a.imag, real * a.imag + imag * a.real};
}

inline void butterfly(Complex (&x)[2]) {
    const Complex sum = x[0] + x[1];
    x[1] = x[0] - x[1], x[0] = sum;
}

inline void butterfly(Complex (&x)[3]) {
    const Complex sum = x[1] + x[2], middle = x[0] - 0.5f * sum, rise = 0.8660254f * (x[1] - x[2]);
    x[0] = x[0] + sum;
    split(middle, rise, x[1], x[2]);
}

inline void butterfly(Complex (&x)[4]) {
    const Complex even = x[0] + x[2], odd = x[1] + x[3], near = x[0] - x[2], far = x[1] - x[3];
    x[0] = even + odd, x[2] = even - odd;
    split(near, far, x[1], x[3]);
}

inline void butterfly(Complex (&x)[5]) {
    constexpr float c1 = 0.309017f, c2 = -0.809017f, s1 = 0.95105654f, s2 = 0.58778524f;
    const Complex a = x[1] + x[4], b = x[2] + x[3], c = x[1] - x[4], d = x[2] - x[3];
    split(x[0] + c1 * a + c2 * b, s1 * c + s2 * d, x[1], x[4]);
    split(x[0] + c2 * a + c1 * b, s2 * c - s1 * d, x[2], x[3]);
    x[0] = x[0] + a + b;
}

// Cuts each run of `length` into `radix` shorter transforms, by decimation in frequency.
template <int radix> void decimate(const FourierPlan &plan, Index length, Complex *data) {
    const Index apart = length / radix, step = 2 * (plan.size / length), size = plan.size;
    const float *roots = plan.roots;
    for (Complex *run = data; run < data + size; run += length) {
        const auto one = [&](Index j, auto finish) {
            Complex x[radix];
            for (int r = 0; r < radix; ++r)
                x[r] = run[j + r * apart];
            butterfly(x);
            run[j] = x[0];
            for (int r = 1; r < radix; ++r)
                run[j + r * apart] = finish(x[r], roots + r * j * step);
        };
        one(0, [](const Complex &x, const float *) { return x; });
        for (Index j = 1; j < apart; ++j)
            one(j, [](const Complex &x, const float *root) { return turned(x, root[0], root[1]); });
    }
}

// The same for any odd radix, with the sums written out.
inline void decimate_odd(const FourierPlan &plan, Index radix, Index length, Complex *data) {
    const Index apart = length / radix, step = 2 * (plan.size / length), half = radix / 2;
    Complex sums[largest_radix / 2], differences[largest_radix / 2];
    for (Complex *run = data; run < data + plan.size; run += length) {
        for (Index j = 0; j < apart; ++j) {
            Complex *x = run + j;
            const Complex first = x[0];
            for (Index r = 1; r <= half; ++r) {
                sums[r - 1] = x[r * apart] + x[(radix - r) * apart];
                differences[r - 1] = x[r * apart] - x[(radix - r) * apart];
                x[0] = x[0] + sums[r - 1];
            }
            for (Index k = 1; k <= half; ++k) {
                Complex even = first, odd{}, both[2];
                for (Index r = 0, turn = k; r < half;
                     ++r, turn += turn + k < radix ? k : k - radix) {
                    const float *root = plan.roots + turn * apart * step;
                    even = even + root[0] * sums[r], odd = odd - root[1] * differences[r];
                }
                split(even, odd, both[0], both[1]);
                for (int side = 0; side < 2; ++side) {
                    const Index own = side ? radix - k : k;
                    const float *root = plan.roots + own * j * step;
                    x[own * apart] = turned(both[side], root[0], root[1]);
                }
            }
        }
    }
}

// In place. Term k ends at `plan.places[k]`.
inline void transform(const FourierPlan &plan, Complex *data) {
    const std::int32_t *radix = plan.radices;
    for (Index length = plan.size; length > 1; length /= *radix++) {
        switch (*radix) {
        case 2:
            decimate<2>(plan, length, data);
            break;
        case 3:
            decimate<3>(plan, length, data);
            break;
        case 4:
            decimate<4>(plan, length, data);
            break;
        case 5:
            decimate<5>(plan, length, data);
            break;
        default:
            decimate_odd(plan, *radix, length, data);
        }
    }
}

// The term of any wavenumber from -size to size.
inline Index place(const FourierPlan &plan, Index k) {
    return plan.places[k < 0 ? k + plan.size : k == plan.size ? 0 : k];
}

// Sixteen points take two passes of four butterflies, with no loop. The first takes the points j,
// j + 4, j + 8 and j + 12 from fill(j, points), and leaves its work in `half_done`.
template <class Fill> inline void begin_sixteen(const Fill &fill, Complex *half_done) {
    constexpr float c = 0.9238795f, s = 0.38268343f, h = 0.70710677f;
    const auto eighth = [](const Complex &a) {
        return h * Complex{a.real + a.imag, a.imag - a.real};
    };
    const auto third = [](const Complex &a) {
        return Complex{h * (a.imag - a.real), -h * (a.real + a.imag)};
    };
    Complex x[4];
    const auto keep = [&](int j, const Complex &one, const Complex &two, const Complex &three) {
        half_done[j] = x[0], half_done[4 + j] = one, half_done[8 + j] = two,
        half_done[12 + j] = three;
        forget_memory();
    };
    fill(0, x), butterfly(x), keep(0, x[1], x[2], x[3]);
    fill(1, x), butterfly(x), keep(1, turned(x[1], c, -s), eighth(x[2]), turned(x[3], s, -c));
    fill(2, x), butterfly(x), keep(2, eighth(x[1]), {x[2].imag, -x[2].real}, third(x[3]));
    fill(3, x), butterfly(x), keep(3, turned(x[1], s, -c), third(x[2]), turned(x[3], -c, s));
}

// The second gives the terms k, k + 4, k + 8 and k + 12.
inline void end_sixteen(const Complex *half_done, int k, Complex (&terms_found)[4]) {
    for (int i = 0; i < 4; ++i)
        terms_found[i] = half_done[4 * k + i];
    butterfly(terms_found);
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
