// The Born kernels: the waves as the window shows them, and their products' depth integrals.
#pragma once

#include "complex.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

inline Index cells_in(const ColumnLayout &layout, Index block) {
    return layout.starts[block + 1] - layout.starts[block];
}

// One cell of every windowed wave. A few vectors of that cell of all the waves are copied side by
// side, where the nearest cache can hold them.
void window(const WindowJob &job, Index cell, float *scratch) {
    constexpr int vectors = 4, floats = vectors * wide;
    for (Index at = 0; at < wave_cell; at += floats) {
        Index reaching = 0;
        for (Index k = 0; k < job.waves.blocks; ++k) {
            if (cell < cells_in(job.waves, k)) {
                const float *wave = job.field + (job.waves.starts[k] + cell) * wave_cell + at;
                for (int v = 0; v < floats; v += wide)
                    store(scratch + k * floats + v, load<Wide>(wave + v));
                reaching = k + 1;
            } else {
                for (int v = 0; v < floats; v += wide)
                    store(scratch + k * floats + v, Wide{});
            }
        }
        for (Index row = 0; row < job.windowed.blocks; ++row) {
            if (cell >= cells_in(job.windowed, row))
                continue;
            const float *factors = job.matrices + row * job.waves.blocks * window_shapes;
            float *out = job.out + (job.windowed.starts[row] + cell) * window_shapes * wave_cell;
            const Index end = lesser<Index>(job.near[2 * row + 1], reaching);
            Wide sums[window_shapes][vectors] = {};
            for (Index k = job.near[2 * row]; k < end; ++k)
                for (int v = 0; v < vectors; ++v) {
                    const Wide value = in_register(load<Wide>(scratch + k * floats + v * wide));
                    for (int shape = 0; shape < window_shapes; ++shape)
                        sums[shape][v] += factors[k * window_shapes + shape] * value;
                }
            for (int shape = 0; shape < window_shapes; ++shape)
                for (int v = 0; v < vectors; ++v)
                    store(out + shape * wave_cell + at + v * wide, sums[shape][v]);
        }
    }
}

// The five terms in one cell, for the driven wave `one` and the Green's function `two`. A slope
// term belongs to the face above its cell, so the top cell has none.
inline void cell_terms(const float *one, const float *two, bool top, Wide *sums) {
    constexpr Index part = 2 * bundle, above = window_shapes * wave_cell;
    for (int shape = 0; shape < window_shapes; ++shape, one += wave_cell, two += wave_cell) {
        for (int p = 0; p < 2; ++p) {
            const Complex a = load_bundle(one + p * part), b = load_bundle(two + p * part);
            sums[p] += real_product(a, b);
            if (!top)
                sums[2 + p] += real_product(load_bundle(one + p * part - above), b) -
                               real_product(a, load_bundle(two + p * part - above));
        }
        sums[4] += real_product(load_bundle(one + 2 * part), load_bundle(two + 2 * part));
    }
}

// Adds one node's share of the `products` [cell, term, column] of `count` cells to its integrals.
inline void add_to_node(const OverlapJob &job, Index node, int driven, const float *products,
                        Index count, float *summed) {
    const float *weights = job.weights + node * columns_a_block;
    // The slope terms change sign with the order of the two modes.
    const float order = driven ? -1.0f : 1.0f;
    for (Index j = 0; j < count; ++j)
        for (int term = 0; term < terms; ++term, products += columns_a_block) {
            Wide weighted{};
            for (Index lane = 0; lane < columns_a_block; lane += wide)
                weighted += load<Wide>(weights + lane) * load<Wide>(products + lane);
            summed[term * job.cells + j] = total(weighted) * (term / 2 == 1 ? order : 1);
        }
    const Index length = lesser((count + wide - 1) / wide * wide, job.cells);
    float *out = job.integrals + (2 * node + driven) * terms * job.functions;
    for (Index term = 0; term < terms; ++term)
        for (Index i = 0; i < job.functions; ++i)
            out[term * job.functions + i] +=
                dot(summed + term * job.cells,
                    job.basis + (term / 2 * job.functions + i) * job.cells, length);
}

// Some `nodes` that join the same two wavenumbers, in either order. Only their weights differ, so
// the waves are multiplied once.
void overlap(const OverlapJob &job, const std::int32_t *nodes, Index members, float *scratch) {
    constexpr Index apart = window_shapes * wave_cell;
    const std::int32_t *where = job.where + 2 * nodes[0];
    const Index count = lesser(cells_in(job.layout, where[0]), cells_in(job.layout, where[1]));
    const Index held = count * terms * columns_a_block;
    const float *rows[2] = {job.field + job.layout.starts[where[0]] * apart,
                            job.field + job.layout.starts[where[1]] * apart};
    for (Index j = 0; j < count; ++j)
        for (int driven = 0; driven < 2; ++driven)
            for (Index lane = 0; lane < columns_a_block; lane += wide) {
                Wide sums[terms] = {};
                const Index at = j * apart + lane;
                cell_terms(rows[driven] + at, rows[1 - driven] + at + bundle, j == 0, sums);
                const Wide frequency = load<Wide>(job.frequency + lane);
                float *products = scratch + driven * held + j * terms * columns_a_block + lane;
                for (int term = 0; term < terms; ++term)
                    store(products + term * columns_a_block,
                          term < 4 ? frequency * sums[term] : sums[term]);
            }
    float *summed = scratch + 2 * held;
    memset(summed, 0, terms * job.cells * sizeof(float));
    for (Index member = 0; member < members; ++member) {
        const int reversed = job.where[2 * nodes[member]] != where[0];
        for (int driven = 0; driven < 2; ++driven)
            add_to_node(job, nodes[member], driven, scratch + (driven ^ reversed) * held, count,
                        summed);
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
