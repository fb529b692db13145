// Vectors of floats, as wide as the instruction set that this file is compiled for.
//
// Kernels use no inline function of the standard library. The linker keeps one copy of each, and it
// might keep the one whose instructions this CPU lacks. So everything here is local to its level.
#pragma once

#include <math.h>
#include <string.h>

#include "../jobs.hpp"

#ifdef _MSC_VER
#include <intrin.h>
#elif defined(__AVX2__)
#include <immintrin.h>
#endif

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

#if defined(HELIOCOUPLE_SIXTEEN_LANES) // So that any machine can test the widest code.
constexpr int wide = 16;
#elif defined(__AVX512F__)
constexpr int wide = 16;
#elif defined(__AVX2__)
constexpr int wide = 8;
#else
constexpr int wide = 4;
#endif
// The widest vector that divides the eight images.
constexpr int narrow = wide < images ? wide : images;

#if defined(__GNUC__) && !defined(HELIOCOUPLE_PLAIN_VECTORS)
using Wide = float __attribute__((vector_size(4 * wide)));
using Narrow = float __attribute__((vector_size(4 * narrow)));
using Quad = float __attribute__((vector_size(16)));
#else
// For compilers without vector types: short loops, which they vectorise themselves.
template <int size> struct Pack {
    float lane[size];
    float operator[](int i) const { return lane[i]; }
};
#define HELIOCOUPLE_OPERATOR(op)                                                                   \
    template <int size> Pack<size> operator op(Pack<size> a, const Pack<size> &b) {                \
        for (int i = 0; i < size; ++i)                                                             \
            a.lane[i] = a.lane[i] op b.lane[i];                                                    \
        return a;                                                                                  \
    }                                                                                              \
    template <int size> void operator op## = (Pack<size> & a, const Pack<size> &b) { a = a op b; }
HELIOCOUPLE_OPERATOR(+)
HELIOCOUPLE_OPERATOR(-)
HELIOCOUPLE_OPERATOR(*)
HELIOCOUPLE_OPERATOR(/)
#undef HELIOCOUPLE_OPERATOR
template <int size> Pack<size> operator*(float a, Pack<size> b) {
    for (int i = 0; i < size; ++i)
        b.lane[i] *= a;
    return b;
}
template <int size> Pack<size> operator-(const Pack<size> &a) { return -1.0f * a; }
template <int size> Pack<size> greater(Pack<size> a, const Pack<size> &b) {
    for (int i = 0; i < size; ++i)
        a.lane[i] = a.lane[i] < b.lane[i] ? b.lane[i] : a.lane[i];
    return a;
}
using Wide = Pack<wide>;
using Narrow = Pack<narrow>;
using Quad = Pack<4>;
#endif

template <class Vector> inline Vector load(const float *from) {
    Vector value;
    memcpy(&value, from, sizeof value);
    return value;
}

template <class Vector> inline void store(float *to, const Vector &value) {
    memcpy(to, &value, sizeof value);
}

// A narrow vector's floats, as many times as fill a wide one.
inline Wide repeated(const float *from) {
#if defined(__GNUC__) && defined(__AVX512DQ__) && !defined(HELIOCOUPLE_PLAIN_VECTORS)
    return _mm512_maskz_broadcast_f32x8(0xffff, _mm256_loadu_ps(from));
#else
    float lanes[wide];
    for (int i = 0; i < wide; i += narrow)
        store(lanes + i, load<Narrow>(from));
    return load<Wide>(lanes);
#endif
}

template <class Vector> inline float total(const Vector &value) {
    constexpr int size = sizeof value / sizeof(float);
    float quarter[4] = {value[0], value[1], value[2], value[3]};
    for (int i = 4; i < size; i += 4)
        for (int j = 0; j < 4; ++j)
            quarter[j] += value[i + j];
    return (quarter[0] + quarter[2]) + (quarter[1] + quarter[3]);
}

// Ones in the first `count` lanes, and zeros in the rest.
inline Wide leading(Index count) {
    static constexpr float edge[32] = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    return load<Wide>(edge + 16 - (count < wide ? count : wide));
}

template <class T> inline T lesser(T a, T b) { return b < a ? b : a; }
template <class T> inline T greater(T a, T b) { return a < b ? b : a; }
// `then` in the lanes where a < b, and `otherwise` in the rest.
inline Wide where_less(const Wide &a, const Wide &b, const Wide &then, Wide otherwise) {
#if defined(__GNUC__) && !defined(HELIOCOUPLE_PLAIN_VECTORS)
    return a < b ? then : otherwise;
#else
    for (int i = 0; i < wide; ++i)
        otherwise.lane[i] = a[i] < b[i] ? then[i] : otherwise[i];
    return otherwise;
#endif
}
inline Wide magnitude(const Wide &value) {
    float lanes[wide];
    store(lanes, value);
    for (float &lane : lanes)
        lane = fabsf(lane);
    return load<Wide>(lanes);
}
inline bool finite(float value) { return value - value == 0; }

inline float dot(const float *a, const float *b, Index count) {
    Wide sum{};
    Index i = 0;
    for (; i + wide <= count; i += wide)
        sum += load<Wide>(a + i) * load<Wide>(b + i);
    float result = total(sum);
    for (; i < count; ++i)
        result += a[i] * b[i];
    return result;
}

inline void prefetch([[maybe_unused]] const void *address) {
#ifdef __GNUC__
    __builtin_prefetch(address);
#endif
}

// Has the compiler load a vector once. It would otherwise fold a load into each of its uses.
inline Wide in_register(Wide value) {
#if defined(__GNUC__) && defined(__AVX2__) && !defined(HELIOCOUPLE_PLAIN_VECTORS)
    __asm__("" : "+v"(value));
#endif
    return value;
}

// Has the compiler read memory afresh. Holding more vectors than registers would store each twice.
inline void forget_memory() {
#ifdef __GNUC__
    __asm__ volatile("" ::: "memory");
#endif
}

// Marks a function that must hold all that it calls, so that its vectors stay in registers. Under
// the sanitizers that would only triple the time to compile, and with plain vectors it has no end.
#if defined(__GNUC__) && !defined(__SANITIZE_ADDRESS__) && !defined(HELIOCOUPLE_PLAIN_VECTORS)
#define HELIOCOUPLE_FLAT __attribute__((flatten))
#else
#define HELIOCOUPLE_FLAT
#endif

// Marks a loop whose iterations are independent.
#if defined(_OPENMP) && _OPENMP >= 201307
#define HELIOCOUPLE_SIMD _Pragma("omp simd")
#else
#define HELIOCOUPLE_SIMD
#endif

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
