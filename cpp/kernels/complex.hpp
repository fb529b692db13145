// Vectors of complex numbers, stored as bundles.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// Copies are spelled out. GCC would otherwise move the struct in 16-byte pieces, and a vector load
// that follows such stores stalls.
struct Complex {
    Wide real, imag;

    Complex() = default;
    Complex(const Wide &x, const Wide &y) : real(x), imag(y) {}
    Complex(const Complex &other) : real(other.real), imag(other.imag) {}
    Complex &operator=(const Complex &other) { return real = other.real, imag = other.imag, *this; }
};

inline Complex operator+(const Complex &a, const Complex &b) {
    return {a.real + b.real, a.imag + b.imag};
}
inline Complex operator-(const Complex &a, const Complex &b) {
    return {a.real - b.real, a.imag - b.imag};
}
inline Complex operator*(const Complex &a, const Complex &b) {
    return {a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real};
}
inline Complex operator*(const Wide &a, const Complex &b) { return {a * b.real, a * b.imag}; }
inline Complex operator*(float a, const Complex &b) { return {a * b.real, a * b.imag}; }

inline Complex conjugate(const Complex &a) { return {a.real, -a.imag}; }

inline Complex inverse(const Complex &a) {
    const Wide scale = leading(wide) / (a.real * a.real + a.imag * a.imag);
    return {scale * a.real, -1.0f * scale * a.imag};
}

// The square root whose real part is not negative.
inline Complex root(const Complex &a) {
    float x[wide], y[wide];
    store(x, a.real), store(y, a.imag);
    HELIOCOUPLE_SIMD
    for (int i = 0; i < wide; ++i) {
        const float larger = sqrtf((sqrtf(x[i] * x[i] + y[i] * y[i]) + fabsf(x[i])) / 2);
        const float smaller = y[i] / (2 * larger + 1e-30f);
        const bool right = x[i] >= 0;
        x[i] = right ? larger : fabsf(smaller);
        y[i] = right ? smaller : y[i] < 0 ? -larger : larger;
    }
    return {load<Wide>(x), load<Wide>(y)};
}

inline Wide real_product(const Complex &a, const Complex &b) {
    return a.real * b.real - a.imag * b.imag;
}

inline Complex load_bundle(const float *from) {
    return {load<Wide>(from), load<Wide>(from + columns_a_block)};
}

inline void store_bundle(float *to, const Complex &value) {
    store(to, value.real), store(to + columns_a_block, value.imag);
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
