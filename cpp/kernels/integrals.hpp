// The depth integrals of the flow and sound-speed kernels.
#pragma once

#include "complex.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// Integrates `count` terms [term, height] against the basis. Terms 2 t and 2 t + 1 share its row t.
inline void integrate(const float *integrands, Index count, const float *basis, Index functions,
                      Index heights, float *integrals) {
    memset(integrals, 0, terms * functions * sizeof(float));
    for (Index term = 0; term < count; ++term)
        for (Index j = 0; j < functions; ++j)
            integrals[term * functions + j] = dot(
                integrands + term * heights, basis + (term / 2 * functions + j) * heights, heights);
}

void depth(const DepthJob &job, Index node, float *scratch) {
    const Index n = job.heights;
    const float *one = job.shapes + job.where[2 * node] * 4 * n;
    const float *two = job.shapes + job.where[2 * node + 1] * 4 * n;
    // H and V lie side by side, and so do their slopes: one loop serves both.
    HELIOCOUPLE_SIMD
    for (Index z = 0; z < 2 * n; ++z) {
        scratch[z] = one[z] * two[z];
        scratch[2 * n + z] = (one[2 * n + z] * two[z] - one[z] * two[2 * n + z]) / 2;
    }
    integrate(scratch, terms - 1, job.basis, job.functions, n,
              job.integrals + node * terms * job.functions);
}

// The real parts of the weighted products, summed over frequency. A slope term belongs to the face
// above its cell.
void overlap(const OverlapJob &job, Index node, float *scratch) {
    const Index frequencies = job.frequency_blocks * columns_a_block;
    const std::int32_t *first = job.layout.starts + job.where[2 * node] * job.frequency_blocks;
    const std::int32_t *second = job.layout.starts + job.where[2 * node + 1] * job.frequency_blocks;
    const auto drive = [&](Index side, Index i) {
        const float *own = job.drive + job.where[2 * node + side] * 2 * frequencies + i;
        return Complex{load<Wide>(own), load<Wide>(own + frequencies)};
    };
    auto *sums = reinterpret_cast<Wide *>(scratch);
    memset(scratch, 0, terms * job.cells * sizeof(Wide));
    for (Index i = 0; i < frequencies; i += wide) {
        const Wide real = load<Wide>(job.real + node * frequencies + i);
        const Wide imag =
            job.imaginary ? load<Wide>(job.imaginary + node * frequencies + i) : Wide{};
        if (total(real * real + imag * imag) == 0)
            continue;
        const Complex weight = Complex{real, -1.0f * imag} * (job.blur[node] * drive(0, i)) +
                               Complex{real, imag} * (1 / job.blur[node] * drive(1, i));
        const Index block = i / columns_a_block, lane = i % columns_a_block;
        const Index count =
            lesser(first[block + 1] - first[block], second[block + 1] - second[block]);
        const float *one = job.field + Index{first[block]} * 3 * bundle + lane;
        const float *two = job.field + Index{second[block]} * 3 * bundle + lane;
        const Complex moving = load<Wide>(job.frequency + i) * weight;
        Complex above[2][2] = {};
        for (Index j = 0; j < count; ++j, one += 3 * bundle, two += 3 * bundle) {
            Wide *sum = sums + terms * j;
            for (int p = 0; p < 2; ++p) {
                const Complex a = moving * load_bundle(one + p * bundle);
                const Complex b = load_bundle(two + p * bundle);
                sum[p] += real_product(a, b);
                sum[2 + p] += real_product(above[p][0], b) - real_product(a, above[p][1]);
                above[p][0] = a, above[p][1] = b;
            }
            sum[4] +=
                real_product(weight * load_bundle(one + 2 * bundle), load_bundle(two + 2 * bundle));
        }
    }
    float *integrands = scratch + terms * job.cells * wide;
    for (Index j = 0; j < job.cells; ++j)
        for (Index term = 0; term < terms; ++term)
            integrands[term * job.cells + j] = total(sums[terms * j + term]);
    integrate(integrands, terms, job.basis, job.functions, job.cells,
              job.integrals + node * terms * job.functions);
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
