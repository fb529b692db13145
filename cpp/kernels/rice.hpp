// Decodes a tile of the FITS standard's RICE_1 compression into floats.
#pragma once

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

template <class Stored> bool rice_of(const RiceJob &job) {
    constexpr int bits = 8 * sizeof(Stored);
    constexpr int header = bits == 8 ? 3 : bits == 16 ? 4 : 5;
    constexpr int verbatim = bits == 8 ? 6 : bits == 16 ? 14 : 25;
    const double scale = job.scale, zero = job.zero;
    const bool has_blank = static_cast<Stored>(job.blank) == job.blank;
    const std::int32_t blank = static_cast<Stored>(job.blank);
    BitReader reader{job.bytes, job.size};
    std::uint32_t last = reader.take(bits), codes[64];
    for (Index start = 0; start < job.pixels; start += job.block) {
        const int count = static_cast<int>(lesser<Index>(job.block, job.pixels - start));
        const int low = static_cast<int>(reader.take(header)) - 1;
        if (low > verbatim || reader.position > 8 * job.size)
            return false;
        int i = 0;
        if (low >= 0 && low < verbatim) {
            while (i < count) {
                if (i + 3 <= count && reader.take_three(low, codes + i))
                    i += 3;
                else
                    codes[i++] = reader.take_code(low);
            }
        }
        for (; i < count; ++i)
            codes[i] = low < 0 ? 0 : reader.take(bits);
        // Even codes step up, and odd codes step down.
        for (i = 0; i < count; ++i)
            codes[i] = last += (codes[i] >> 1) ^ (0 - (codes[i] & 1));
        float *out = job.out + start;
        HELIOCOUPLE_SIMD
        for (int j = 0; j < count; ++j) {
            const std::int32_t stored = static_cast<Stored>(codes[j]);
            const float hole = (has_blank & (stored == blank)) ? NAN : 0.0f;
            out[j] = static_cast<float>(stored * scale + zero) + hole;
        }
    }
    return reader.position <= 8 * job.size;
}

// Returns false if the bytes are not a whole tile.
bool rice(const RiceJob &job) {
    return job.pixel_bytes == 1   ? rice_of<std::uint8_t>(job)
           : job.pixel_bytes == 2 ? rice_of<std::int16_t>(job)
                                  : rice_of<std::int32_t>(job);
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
