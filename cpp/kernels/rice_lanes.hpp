// Decodes several Rice tiles at once, one in each lane of a vector. It is a part of rice.hpp.
//
// Within a tile, each code's place depends on the length of the last. Tiles are independent.
#pragma once

using Words = std::uint32_t __attribute__((vector_size(4 * wide)));
using Numbers = std::int32_t __attribute__((vector_size(4 * wide)));

// A bit for each lane in which a > b.
inline unsigned lanes_above(const Numbers &a, const Numbers &b) {
#ifdef __AVX512F__
    return _mm512_cmpgt_epi32_mask(__m512i(a), __m512i(b));
#else
    return static_cast<unsigned>(_mm256_movemask_ps(__m256(a > b)));
#endif
}

// The zeros that lead each word, or at least 24 if there are more.
inline Numbers leading_zeros(const Words &word) {
#ifdef __AVX512F__
    return Numbers(_mm512_lzcnt_epi32(__m512i(word)));
#else
    // A float holds 24 bits exactly, and its exponent is the place of the first.
    return 150 - (Numbers(__builtin_convertvector(Numbers(word >> 8), Wide)) >> 23);
#endif
}

// Whether the tiles from `first` on fill the lanes, are alike, and have places that fit 32 bits.
inline bool fill_lanes(const RiceJob &job, Index first) {
    if (first + wide > job.count || job.size >> 27)
        return false;
    for (Index i = first; i < first + wide; ++i)
        if (job.tiles[i].pixels != job.tiles[first].pixels || !job.tiles[i].size)
            return false;
    return true;
}

// The next bits of each lane's tile. Plain loads fill it: many processors' gathers are far slower.
struct Window {
    // So many bits are good after a refill.
    static constexpr int held = 57;
    Words high, low;
    Numbers position, filled_at;

    void refill(const RiceJob &job) {
        std::int32_t places[wide];
        std::uint32_t words[2][wide];
        memcpy(places, &position, sizeof position);
        for (int lane = 0; lane < wide; ++lane) {
            const Bits word = BitReader{job.bytes, job.size, places[lane]}.peek();
            words[0][lane] = static_cast<std::uint32_t>(word >> 32);
            words[1][lane] = static_cast<std::uint32_t>(word);
        }
        memcpy(&high, words[0], sizeof high);
        memcpy(&low, words[1], sizeof low);
        filled_at = position;
    }

    // Each `length` is below 32.
    void skip(const Numbers &length) {
        high = high << Words(length) | low >> 1 >> Words(31 - length);
        low <<= Words(length);
        position += length;
    }
};

template <class Stored> bool tiles_in_lanes(const RiceJob &job, const RiceTile *tiles, float *out) {
    using Format = Rice<Stored>;
    // No longer code is taken from the window. About this many of the usual ones fit in it.
    constexpr int longest = 24, codes_a_refill = 4;
    const Index pixels = tiles->pixels;
    const Numbers none{};
    Window window{};
    Numbers end{};
    Words last{};
    std::uint32_t values[64 * wide];
    for (int lane = 0; lane < wide; ++lane) {
        BitReader reader{job.bytes, job.size, 8 * tiles[lane].first};
        last[lane] = reader.take(Format::bits);
        window.position[lane] = static_cast<std::int32_t>(reader.position);
        end[lane] = static_cast<std::int32_t>(8 * (tiles[lane].first + tiles[lane].size));
    }
    for (Index start = 0; start < pixels; start += job.block) {
        const int count = static_cast<int>(lesser<Index>(job.block, pixels - start));
        window.refill(job);
        const Numbers low = Numbers(window.high >> (32 - Format::header)) - 1;
        window.skip(none + Format::header);
        if (lanes_above(low, none + Format::verbatim) | lanes_above(window.position, end))
            return false;
        const Numbers present = low >= 0, coded = present & (low < Format::verbatim);
        const Numbers least = coded ? low + 1 : present & Format::bits;
        for (int i = 0; i < count; ++i) {
            if (i && i % codes_a_refill == 0)
                window.refill(job);
            const Numbers zeros = leading_zeros(window.high) & coded, length = zeros + least;
            // The top `length` bits are the closing one and the low bits.
            Words code = window.high >> Words(-length & 31) & Words(present);
            code += Words((zeros - 1) & coded) << Words(low & 31);
            unsigned rare = lanes_above(length, none + longest) |
                            lanes_above(window.position + length, window.filled_at + Window::held);
            if (__builtin_expect(!rare, 1)) {
                window.skip(length);
            } else {
                Numbers next = window.position + length;
                for (; rare; rare &= rare - 1) {
                    const int lane = __builtin_ctz(rare);
                    BitReader reader{job.bytes, job.size, window.position[lane]};
                    code[lane] = Format::take(reader, low[lane]);
                    next[lane] = static_cast<std::int32_t>(reader.position);
                }
                window.position = next;
                window.refill(job);
            }
            last += step_of(code);
            memcpy(values + i * wide, &last, sizeof last);
        }
        float decoded[64 * wide];
        Format::write(job, values, count * wide, decoded);
        for (int lane = 0; lane < wide; ++lane)
            for (int i = 0; i < count; ++i)
                out[lane * pixels + start + i] = decoded[i * wide + lane];
    }
    return !lanes_above(window.position, end);
}
