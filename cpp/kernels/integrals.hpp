// The depth integrals of the paper's kernels, and their projection on a basis.
#pragma once

#include "simd.hpp"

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

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
