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
