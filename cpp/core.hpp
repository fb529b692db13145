// The core's interface: each function runs a whole job on OpenMP threads.
//
// Every result is summed in an order fixed by the job, so it does not depend on the thread count.
#pragma once

#include <string>
#include <vector>

#include "jobs.hpp"

namespace heliocouple {

struct Level {
    std::string name;
    const Kernels *kernels;
};

// The instruction sets that this build holds and this CPU runs, slowest first.
const std::vector<Level> &levels();
bool has_openmp();

struct Engine {
    const Kernels &kernels;
    int threads;
};

// Which modes of two ridges to pair.
struct PairRule {
    Index modes, shifts;
    const std::int32_t *points; // [mode, 2]
    const std::int32_t *shift;  // [shift, 2]: every point of a disc
    // [mode, 3]: frequency, width and greatest separation in widths; the last is negative for a
    // mode that is not in use.
    const float *first, *second;
    bool same_ridge;
    Index begin, end; // the first modes to list
};

// The pairs, in an order that keeps each mode in the cache for as long as it is needed.
std::vector<Pair> list_pairs(const PairRule &, int threads);

// This runs on the calling thread, so that its frames stay in its own cache.
void screen_frames(const Engine &, const ScreenJob &);

void remove_projection(const Engine &, const ProjectionJob &);
void mean_power(const Engine &, const float *field, Index count, float *power);
void product(const Engine &, ProductJob);
void line_profiles(const Engine &, const ProfileJob &);
void pair_weights(const Engine &, const WeightsJob &);
void coupling_sums(const Engine &, const SumsJob &);
void paper_sums(const Engine &, const PaperSumsJob &);
void depth_integrals(const Engine &, const DepthJob &);
void window_waves(const Engine &, const WindowJob &);
void overlap_integrals(const Engine &, const OverlapJob &);
void solve_columns(const Engine &, const ColumnJob &);
void wave_power(const Engine &, const WavePowerJob &);
void kernel_rows(const Engine &, const KernelTable &, const Pair *, Index count, float *rows);
void normal_equations(const Engine &, const NormalJob &);
void gradient_moments(const Engine &, const MomentsJob &);
void flct_shifts(const Engine &, FlctJob);
void remap(const Engine &, const RemapJob &);

} // namespace heliocouple
