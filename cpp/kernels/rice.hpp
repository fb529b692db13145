// Decodes tiles of the FITS standard's RICE_1 compression into floats.
#pragma once

#include <type_traits>

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

using Bits = std::uint64_t;

inline int leading_zeros(Bits value) {
#ifdef _MSC_VER
    unsigned long position;
    _BitScanReverse64(&position, value);
    return 63 - static_cast<int>(position);
#else
    return __builtin_clzll(value);
#endif
}

// Reads bits from the most significant down. Past the end it reads ones, so every loop ends.
struct BitReader {
    const std::uint8_t *bytes;
    Index size, position = 0;

    // At least 57 of the next bits, at the top of the word.
    Bits peek() const {
        const Index start = position >> 3;
        Bits word = 0;
        if (start + 8 <= size) {
            const std::uint8_t *b = bytes + start;
            word = Bits{b[0]} << 56 | Bits{b[1]} << 48 | Bits{b[2]} << 40 | Bits{b[3]} << 32 |
                   Bits{b[4]} << 24 | Bits{b[5]} << 16 | Bits{b[6]} << 8 | Bits{b[7]};
        } else {
            for (Index i = start; i < start + 8; ++i)
                word = word << 8 | (i < size ? bytes[i] : 0xffu);
        }
        return word << (position & 7);
    }

    std::uint32_t take(int count) {
        const Bits word = peek();
        position += count;
        return static_cast<std::uint32_t>(word >> 1 >> (63 - count));
    }

    // A run of zeros, a one, and `low` more bits.
    std::uint32_t take_code(int low) {
        std::uint32_t high = 0;
        Bits word;
        while (!((word = peek()) >> 32))
            high += 32, position += 32;
        const int zeros = leading_zeros(word);
        position += zeros + 1;
        return (high + static_cast<std::uint32_t>(zeros)) << low | take(low);
    }

    // Three codes from one word where they fit, as they nearly always do.
    bool take_three(int low, std::uint32_t *codes) {
        Bits word = peek();
        int used = 0;
        for (int i = 0; i < 3; ++i) {
            const int zeros = leading_zeros(word | 1), length = zeros + 1 + low;
            // The top `length` bits are the closing one and the low bits.
            codes[i] = static_cast<std::uint32_t>(word >> (-length & 63)) +
                       (static_cast<std::uint32_t>(zeros - 1) << low);
            word <<= length & 63;
            used += length;
        }
        if (used > 57)
            return false;
        position += used;
        return true;
    }
};

// The format's constants for one type of pixel, and the step from stored numbers to floats.
template <class Stored> struct Rice {
    static constexpr int bits = 8 * sizeof(Stored);
    // A block starts with its codes' number of low bits, plus 1, in this many bits.
    static constexpr int header = bits == 8 ? 3 : bits == 16 ? 4 : 5;
    // That number says that its codes are whole pixels. At -1 they are all zero, and take no room.
    static constexpr int verbatim = bits == 8 ? 6 : bits == 16 ? 14 : 25;

    static std::uint32_t take(BitReader &reader, int low) {
        return low < 0 ? 0 : low < verbatim ? reader.take_code(low) : reader.take(bits);
    }

    static void write(const RiceJob &job, const std::uint32_t *values, int count, float *out) {
        if (job.floats) { // They are left for `restore`.
            memcpy(out, values, sizeof(float) * static_cast<std::size_t>(count));
            return;
        }
        // As in astropy, only pixels of 32 bits are scaled in double precision.
        using Real = std::conditional_t<bits == 32, double, float>;
        const Real scale = static_cast<Real>(job.scale), zero = static_cast<Real>(job.zero);
        const bool has_blank = static_cast<Stored>(job.blank) == job.blank;
        const std::int32_t blank = static_cast<Stored>(job.blank);
        HELIOCOUPLE_SIMD
        for (int j = 0; j < count; ++j) {
            const std::int32_t stored = static_cast<Stored>(values[j]);
            const float value = static_cast<float>(static_cast<Real>(stored) * scale + zero);
            out[j] = value + ((has_blank & (stored == blank)) ? NAN : 0.0f);
        }
    }
};

// Turns the stored numbers of tile `number`, which lie in `out`, into the floats they stand for.
inline void restore(const RiceJob &job, Index number, float *out) {
    constexpr std::int32_t exactly_zero = -2147483646;
    const Quantisation &floats = *job.floats;
    const double step = floats.levels[2 * number], zero = floats.levels[2 * number + 1];
    const bool has_blank = static_cast<std::int32_t>(job.blank) == job.blank;
    const bool keeps_zeros = floats.keeps_zeros;
    const auto blank = static_cast<std::int32_t>(job.blank);
    const auto convert = [&](float *values, Index count, auto offset) {
        HELIOCOUPLE_SIMD
        for (Index j = 0; j < count; ++j) {
            std::int32_t stored;
            memcpy(&stored, values + j, sizeof stored);
            const float value = static_cast<float>((stored + offset(j)) * step + zero);
            values[j] = ((keeps_zeros & (stored == exactly_zero)) ? 0.0f : value) +
                        ((has_blank & (stored == blank)) ? NAN : 0.0f);
        }
    };
    Index left = job.tiles[number].pixels;
    if (!floats.dither)
        return convert(out, left, [](Index) { return 0.0; });
    // Each run through the random numbers starts at a place that one of them gives.
    for (Index seed = floats.seed + number; left; ++seed) {
        const auto start = static_cast<Index>(floats.dither[seed % dither_count] * 500.0);
        const Index count = lesser(left, dither_count - start);
        const float *dither = floats.dither + start;
        convert(out, count, [dither](Index j) { return 0.5 - dither[j]; });
        out += count, left -= count;
    }
}

// Even codes step up, and odd codes step down.
template <class Code> inline Code step_of(const Code &code) {
    return (code >> 1) ^ (0 - (code & 1));
}

template <class Stored> bool one_tile(const RiceJob &job, const RiceTile &tile, float *out) {
    using Format = Rice<Stored>;
    BitReader reader{job.bytes + tile.first, tile.size};
    std::uint32_t last = reader.take(Format::bits), codes[64];
    for (Index start = 0; start < tile.pixels; start += job.block) {
        const int count = static_cast<int>(lesser<Index>(job.block, tile.pixels - start));
        const int low = static_cast<int>(reader.take(Format::header)) - 1;
        if (low > Format::verbatim || reader.position > 8 * tile.size)
            return false;
        const bool coded = low >= 0 && low < Format::verbatim;
        for (int i = 0; i < count;) {
            if (coded && i + 3 <= count && reader.take_three(low, codes + i))
                i += 3;
            else
                codes[i++] = Format::take(reader, low);
        }
        for (int i = 0; i < count; ++i)
            codes[i] = last += step_of(codes[i]);
        Format::write(job, codes, count, out + start);
    }
    return reader.position <= 8 * tile.size;
}

#if defined(__GNUC__) && defined(__AVX2__) && !defined(HELIOCOUPLE_PLAIN_VECTORS) &&               \
    !defined(HELIOCOUPLE_SIXTEEN_LANES)
#define HELIOCOUPLE_RICE_LANES
#include "rice_lanes.hpp"
#endif

template <class Stored> bool rice_of(const RiceJob &job) {
    float *out = job.out;
    for (Index i = 0; i < job.count;) {
        const RiceTile *tiles = job.tiles + i;
        Index taken = 1;
        if (job.floats && !tiles->size) {
            out += job.tiles[i++].pixels;
            continue;
        }
#ifdef HELIOCOUPLE_RICE_LANES
        if (fill_lanes(job, i, wide)) {
            // Two sets of longer tiles would crowd each other out of the cache.
            const bool twice = wide * tiles->pixels <= 1 << 15 && fill_lanes(job, i, 2 * wide);
            taken = twice ? 2 * wide : wide;
            if (!(twice ? tiles_in_lanes<Stored, true> : tiles_in_lanes<Stored, false>)(job, tiles,
                                                                                        out))
                return false;
        }
#endif
        if (taken == 1 && !one_tile<Stored>(job, *tiles, out))
            return false;
        for (Index j = 0; job.floats && j < taken; ++j)
            restore(job, i + j, out + j * tiles->pixels);
        i += taken;
        out += taken * tiles->pixels;
    }
    return true;
}

// Returns false if the bytes are not whole tiles.
bool rice(const RiceJob &job) {
    return job.pixel_bytes == 1   ? rice_of<std::uint8_t>(job)
           : job.pixel_bytes == 2 ? rice_of<std::int16_t>(job)
                                  : rice_of<std::int32_t>(job);
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
