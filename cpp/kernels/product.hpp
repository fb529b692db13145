// The product of two matrices, which passes over the zeros around a band in either of them.
#pragma once

#include "simd.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// The sums of one tile fill most of the registers.
constexpr int tile_vectors = wide == 16 ? 4 : 2;
constexpr Index tile_columns = tile_vectors * wide;

// The terms `from` to `to` of one tile. Its rows are those of `left`, and of `out`.
inline void product_tile(const float *const *left, const float *right, Index columns, Index from,
                         Index to, float *const *out, Index column) {
    Wide sums[product_rows][tile_vectors] = {};
    for (Index k = from; k < to; ++k) {
        Wide values[tile_vectors];
        for (int v = 0; v < tile_vectors; ++v)
            values[v] = in_register(load<Wide>(right + k * columns + column + v * wide));
        for (int i = 0; i < product_rows; ++i)
            for (int v = 0; v < tile_vectors; ++v)
                sums[i][v] += left[i][k] * values[v];
    }
    for (int i = 0; i < product_rows; ++i)
        for (int v = 0; v < tile_vectors; ++v)
            store(out[i] + column + v * wide, sums[i][v]);
}

void product(const ProductJob &job, Index layer, Index first_row) {
    const Index terms = job.terms, columns = job.columns;
    const float *right = job.right + layer * terms * columns, *left[product_rows];
    float *out[product_rows];
    Index from = terms, to = 0;
    for (int i = 0; i < product_rows; ++i) {
        const Index row = lesser(first_row + i, job.rows - 1); // The last row fills the last tile.
        left[i] = job.left + row * terms, out[i] = job.out + (layer * job.rows + row) * columns;
        from = lesser(from, job.of_rows[row].from), to = greater(to, job.of_rows[row].to);
    }
    if (columns < tile_columns) {
        for (int i = 0; i < product_rows; ++i)
            for (Index j = 0; j < columns; ++j) {
                float sum = 0;
                for (Index k = from; k < to; ++k)
                    sum += left[i][k] * right[k * columns + j];
                out[i][j] = sum;
            }
        return;
    }
    for (Index next = 0; next < columns; next += tile_columns) {
        const Index column = lesser(next, columns - tile_columns); // The last tile overlaps.
        const auto misses = [&](Index k) {
            const Band &band = job.of_terms[layer * terms + k];
            return band.to <= column || band.from >= column + tile_columns;
        };
        Index begin = from, end = to;
        while (begin < end && misses(begin))
            ++begin;
        while (begin < end && misses(end - 1))
            --end;
        product_tile(left, right, columns, begin, end, out, column);
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
