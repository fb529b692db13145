// The Born kernels: the waves as the window shows them, and their products' depth integrals.
#pragma once

#include "complex.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

inline Index cells_in(const ColumnLayout &layout, Index block) {
    return layout.starts[block + 1] - layout.starts[block];
}

// One cell of every windowed wave. A cell of all the waves fits in the cache.
void window(const WindowJob &job, Index cell) {
    constexpr int vectors = 4;
    for (Index row = 0; row < job.windowed.blocks; ++row) {
        if (cell >= cells_in(job.windowed, row))
            continue;
        const float *factors = job.matrices + row * job.waves.blocks * window_shapes;
        float *out = job.out + (job.windowed.starts[row] + cell) * window_shapes * wave_cell;
        for (Index at = 0; at < wave_cell; at += vectors * wide) {
            Wide sums[window_shapes][vectors] = {};
            for (Index k = job.near[2 * row]; k < job.near[2 * row + 1]; ++k) {
                if (cell >= cells_in(job.waves, k))
                    continue;
                const float *wave = job.field + (job.waves.starts[k] + cell) * wave_cell + at;
                for (int v = 0; v < vectors; ++v) {
                    const Wide value = in_register(load<Wide>(wave + v * wide));
                    for (int shape = 0; shape < window_shapes; ++shape)
                        sums[shape][v] += factors[k * window_shapes + shape] * value;
                }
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

void overlap(const OverlapJob &job, Index node, float *scratch) {
    constexpr Index apart = window_shapes * wave_cell;
    const float *weights = job.weights + node * columns_a_block;
    bool weighted_here = false;
    for (int i = 0; i < columns_a_block; ++i)
        weighted_here |= weights[i] != 0;
    if (!weighted_here)
        return;
    const std::int32_t *where = job.where + 2 * node;
    const Index count = lesser(cells_in(job.layout, where[0]), cells_in(job.layout, where[1]));
    const Index length = lesser((count + wide - 1) / wide * wide, job.cells);
    for (int driven = 0; driven < 2; ++driven) {
        const float *one = job.field + job.layout.starts[where[driven]] * apart;
        const float *two = job.field + job.layout.starts[where[1 - driven]] * apart + bundle;
        // The slope terms change sign with the order of the two modes.
        const float order = driven ? -1.0f : 1.0f;
        memset(scratch, 0, terms * job.cells * sizeof(float));
        for (Index j = 0; j < count; ++j, one += apart, two += apart) {
            Wide weighted[terms] = {};
            for (Index lane = 0; lane < columns_a_block; lane += wide) {
                Wide sums[terms] = {};
                cell_terms(one + lane, two + lane, j == 0, sums);
                const Wide weight = load<Wide>(weights + lane);
                const Wide moving = weight * load<Wide>(job.frequency + lane);
                for (int term = 0; term < terms; ++term)
                    weighted[term] += (term < 4 ? moving : weight) * sums[term];
            }
            for (int term = 0; term < terms; ++term)
                scratch[term * job.cells + j] = total(weighted[term]) * (term / 2 == 1 ? order : 1);
        }
        float *out = job.integrals + (2 * node + driven) * terms * job.functions;
        for (Index term = 0; term < terms; ++term)
            for (Index i = 0; i < job.functions; ++i)
                out[term * job.functions + i] +=
                    dot(scratch + term * job.cells,
                        job.basis + (term / 2 * job.functions + i) * job.cells, length);
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
