// The core's one OpenMP loop.
#pragma once

#include <algorithm>
#include <cstddef>
#include <exception>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif

#include "jobs.hpp"

namespace heliocouple {

// Calls work(item, scratch) for each item. Each thread has `floats` of scratch, starting on a cache
// line. If one throws, that is thrown here once all have ended.
template <class Work> void parallel_for(int threads, Index items, Index floats, const Work &work) {
    const Index stride = (floats + 31) / 16 * 16;
    std::vector<float> memory(static_cast<std::size_t>(stride * threads + 16));
    float *scratch = memory.data() + (-reinterpret_cast<std::intptr_t>(memory.data()) & 63) / 4;
#ifdef _OPENMP
    std::exception_ptr failure;
#pragma omp parallel for schedule(dynamic) num_threads(threads)
    for (Index item = 0; item < items; ++item) {
        try {
            work(item, scratch + stride * omp_get_thread_num());
        } catch (...) {
#pragma omp critical
            failure = std::current_exception();
        }
    }
    if (failure)
        std::rethrow_exception(failure);
#else
    for (Index item = 0; item < items; ++item)
        work(item, scratch);
#endif
}

inline Index pieces(Index count, Index size) { return (count + size - 1) / size; }

// The same with work(begin, end, scratch), for ranges of `size` items.
template <class Work>
void in_ranges(int threads, Index count, Index size, Index floats, const Work &work) {
    parallel_for(threads, pieces(count, size), floats, [&](Index i, float *scratch) {
        work(i * size, std::min(i * size + size, count), scratch);
    });
}

} // namespace heliocouple
