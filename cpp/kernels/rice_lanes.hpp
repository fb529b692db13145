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

// Whether the tiles from `first` on fill so many `lanes`, are alike, and have places that fit 32
// bits.
inline bool fill_lanes(const RiceJob &job, Index first, Index lanes) {
    if (first + lanes > job.count || job.size >> 27)
        return false;
    for (Index i = first; i < first + lanes; ++i)
        if (job.tiles[i].pixels != job.tiles[first].pixels || !job.tiles[i].size)
            return false;
    return true;
}

// One lane of a vector is reached through a copy, which lets the vector itself stay in a register.
template <class Vector> struct Lanes {
    std::int32_t at[wide];
    explicit Lanes(const Vector value) { memcpy(at, &value, sizeof at); }
    Vector joined() const {
        Vector value;
        memcpy(&value, at, sizeof value);
        return value;
    }
};

// Eight bytes from each of two places.
inline __m128 two_loads(const std::uint8_t *bytes, std::int32_t first, std::int32_t second) {
    const __m128i low = _mm_loadl_epi64(reinterpret_cast<const __m128i *>(bytes + first));
    return _mm_loadh_pi(_mm_castsi128_ps(low), reinterpret_cast<const __m64 *>(bytes + second));
}

// The eight bytes at each of `places`, as two words in FITS's order. Plain loads fetch them: many
// processors' gathers are far slower.
inline void load_words(const std::uint8_t *bytes, const std::int32_t *places, Words &high,
                       Words &low) {
    const auto half = [&](int i) {
        return _mm256_set_m128(two_loads(bytes, places[i + 4], places[i + 5]),
                               two_loads(bytes, places[i], places[i + 1]));
    };
    const __m128i reversed = _mm_set_epi8(12, 13, 14, 15, 8, 9, 10, 11, 4, 5, 6, 7, 0, 1, 2, 3);
#ifdef __AVX512F__
    const auto whole = [&](int i) {
        return _mm512_maskz_insertf32x8(0xffff, _mm512_castps256_ps512(half(i)), half(i + 8), 1);
    };
    const __m512 a = whole(0), b = whole(2);
    const __m512i order = _mm512_maskz_broadcast_i32x4(0xffff, reversed);
    high = Words(_mm512_shuffle_epi8(__m512i(_mm512_maskz_shuffle_ps(0xffff, a, b, 0x88)), order));
    low = Words(_mm512_shuffle_epi8(__m512i(_mm512_maskz_shuffle_ps(0xffff, a, b, 0xdd)), order));
#else
    const __m256 a = half(0), b = half(2);
    const __m256i order = _mm256_broadcastsi128_si256(reversed);
    high = Words(_mm256_shuffle_epi8(__m256i(_mm256_shuffle_ps(a, b, 0x88)), order));
    low = Words(_mm256_shuffle_epi8(__m256i(_mm256_shuffle_ps(a, b, 0xdd)), order));
#endif
}

// The next bits of each lane's tile.
struct Window {
    // So many bits are good after a refill.
    static constexpr int held = 57;
    Words high, low;
    Numbers position, filled_at;

    __attribute__((always_inline)) void refill(const RiceJob &job) {
        const Numbers starts = position >> 3;
        filled_at = position;
        if (lanes_above(starts, Numbers{} + static_cast<std::int32_t>(job.size - 8))) {
            // The last bytes are read with care.
            Lanes<Numbers> places(position);
            Lanes<Words> first(Words{}), second(Words{});
            for (int lane = 0; lane < wide; ++lane) {
                const Bits word = BitReader{job.bytes, job.size, places.at[lane]}.peek();
                first.at[lane] = static_cast<std::int32_t>(word >> 32);
                second.at[lane] = static_cast<std::int32_t>(word);
            }
            high = first.joined(), low = second.joined();
            return;
        }
        Lanes<Numbers> places(starts);
        __asm__("" : "+m"(places)); // Loads are quicker than taking the lanes out one by one.
        load_words(job.bytes, places.at, high, low);
        drop(position & 7);
    }

    // Each `length` is below 32.
    void skip(const Numbers &length) {
        drop(length);
        position += length;
    }

    void drop(const Numbers &length) {
        high = high << Words(length) | low >> 1 >> Words(31 - length);
        low <<= Words(length);
    }
};

// From [pixel, lane] to each lane's own row of `out`.
inline void write_rows(const float *decoded, int count, Index pixels, float *out) {
    for (int lane = 0; lane < wide; lane += 4) {
        float *rows = out + lane * pixels;
        int i = 0;
        for (; i + 4 <= count; i += 4) {
            __m128 four[4];
            for (int j = 0; j < 4; ++j)
                four[j] = _mm_loadu_ps(decoded + (i + j) * wide + lane);
            _MM_TRANSPOSE4_PS(four[0], four[1], four[2], four[3]);
            for (int j = 0; j < 4; ++j)
                _mm_storeu_ps(rows + j * pixels + i, four[j]);
        }
        for (; i < count; ++i)
            for (int j = 0; j < 4; ++j)
                rows[j * pixels + i] = decoded[i * wide + lane + j];
    }
}

// The state of as many tiles as a vector has lanes.
template <class Stored> struct TilesInLanes {
    using Format = Rice<Stored>;
    // No longer code is taken from the window. About this many of the usual ones fit in it.
    static constexpr int longest = 24, codes_a_refill = 4;
    Window window{};
    Numbers end, low{}, present{}, coded{}, least{};
    Words last;

    __attribute__((always_inline)) TilesInLanes(const RiceJob &job, const RiceTile *tiles) {
        Lanes<Words> firsts(Words{});
        Lanes<Numbers> begins(Numbers{}), ends(Numbers{});
        for (int lane = 0; lane < wide; ++lane) {
            BitReader reader{job.bytes, job.size, 8 * tiles[lane].first};
            firsts.at[lane] = static_cast<std::int32_t>(reader.take(Format::bits));
            begins.at[lane] = static_cast<std::int32_t>(reader.position);
            ends.at[lane] = static_cast<std::int32_t>(8 * (tiles[lane].first + tiles[lane].size));
        }
        window.position = begins.joined();
        end = ends.joined(), last = firsts.joined();
    }

    bool within_tiles() const { return !lanes_above(window.position, end); }

    // Reads each block's header, and returns whether all of them are sound.
    __attribute__((always_inline)) bool start_block(const RiceJob &job) {
        window.refill(job);
        low = Numbers(window.high >> (32 - Format::header)) - 1;
        window.skip(Numbers{} + Format::header);
        present = low >= 0, coded = present & (low < Format::verbatim);
        least = coded ? low + 1 : present & Format::bits;
        return !lanes_above(low, Numbers{} + Format::verbatim) && within_tiles();
    }

    // Decodes the block's pixel `i`, into `values` [pixel, lane].
    __attribute__((always_inline)) void take(const RiceJob &job, int i, std::uint32_t *values) {
        if (i && i % codes_a_refill == 0)
            window.refill(job);
        const Numbers zeros = leading_zeros(window.high) & coded, length = zeros + least;
        // The top `length` bits are the closing one and the low bits.
        Words code = window.high >> Words(-length & 31) & Words(present);
        code += Words((zeros - 1) & coded) << Words(low & 31);
        unsigned rare = lanes_above(length, Numbers{} + longest) |
                        lanes_above(window.position + length, window.filled_at + Window::held);
        if (__builtin_expect(!rare, 1)) {
            window.skip(length);
        } else {
            const Lanes<Numbers> places(window.position), lows(low);
            Lanes<Numbers> next(window.position + length);
            Lanes<Words> codes(code);
            for (; rare; rare &= rare - 1) {
                const int lane = __builtin_ctz(rare);
                BitReader reader{job.bytes, job.size, places.at[lane]};
                codes.at[lane] = static_cast<std::int32_t>(Format::take(reader, lows.at[lane]));
                next.at[lane] = static_cast<std::int32_t>(reader.position);
            }
            code = codes.joined();
            window.position = next.joined();
            window.refill(job);
        }
        last += step_of(code);
        memcpy(values + i * wide, &last, sizeof last);
    }
};

// Each code waits for the one before it. So if `twice` as many tiles are given as a vector has
// lanes, the two sets take turns.
template <class Stored, bool twice>
HELIOCOUPLE_FLAT bool tiles_in_lanes(const RiceJob &job, const RiceTile *tiles, float *out) {
    const Index pixels = tiles->pixels;
    TilesInLanes<Stored> first(job, tiles), second(job, tiles + twice * wide);
    std::uint32_t values[2][64 * wide];
    for (Index start = 0; start < pixels; start += job.block) {
        const int count = static_cast<int>(lesser<Index>(job.block, pixels - start));
        if (!first.start_block(job) || (twice && !second.start_block(job)))
            return false;
        for (int i = 0; i < count; ++i) {
            first.take(job, i, values[0]);
            if constexpr (twice)
                second.take(job, i, values[1]);
        }
        for (int set = 0; set <= twice; ++set) {
            float decoded[64 * wide];
            Rice<Stored>::write(job, values[set], count * wide, decoded);
            write_rows(decoded, count, pixels, out + set * wide * pixels + start);
        }
    }
    return first.within_tiles() && (!twice || second.within_tiles());
}
