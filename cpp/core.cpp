// Cuts each job into pieces for the kernels, and gives each thread its scratch.
#include "core.hpp"

#include <algorithm>
#include <memory>

#include "fourier.hpp"
#include "parallel.hpp"

namespace heliocouple {

void line_profiles(const Engine &engine, const ProfileJob &job) {
    in_ranges(engine.threads, job.modes, 64, 0, [&](Index begin, Index end, float *) {
        for (Index mode = begin; mode < end; ++mode)
            engine.kernels.profile(job, mode);
    });
}

void pair_weights(const Engine &engine, const WeightsJob &job) {
    in_ranges(engine.threads, job.rows, 256, 4 * (job.bins + slack),
              [&](Index begin, Index end, float *scratch) {
                  for (Index row = begin; row < end; ++row)
                      engine.kernels.weights(job, row, scratch);
              });
}

void coupling_sums(const Engine &engine, const SumsJob &job) {
    in_ranges(engine.threads, job.count, 4096, record * job.bins,
              [&](Index begin, Index end, float *scratch) {
                  engine.kernels.sums(job, begin, end, scratch);
              });
}

void paper_sums(const Engine &engine, const PaperSumsJob &job) {
    in_ranges(engine.threads, job.count, 1024, (record + 2) * (job.bins + slack),
              [&](Index begin, Index end, float *scratch) {
                  engine.kernels.paper_sums(job, begin, end, scratch);
              });
}

void depth_integrals(const Engine &engine, const DepthJob &job) {
    in_ranges(engine.threads, job.nodes, 32, 4 * job.heights,
              [&](Index begin, Index end, float *scratch) {
                  for (Index node = begin; node < end; ++node)
                      engine.kernels.depth(job, node, scratch);
              });
}

void window_waves(const Engine &engine, const WindowJob &job) {
    Index cells = 0;
    for (Index i = 0; i < job.windowed.blocks; ++i)
        cells = std::max<Index>(cells, job.windowed.starts[i + 1] - job.windowed.starts[i]);
    parallel_for(engine.threads, cells, job.waves.blocks * wave_cell,
                 [&](Index cell, float *scratch) { engine.kernels.window(job, cell, scratch); });
}

void overlap_integrals(const Engine &engine, const OverlapJob &job) {
    // Many couplings have a node at the same two wavenumbers, so the nodes are sorted into sets.
    std::vector<std::int32_t> nodes;
    for (Index node = 0; node < job.nodes; ++node) {
        const float *weights = job.weights + node * columns_a_block;
        if (std::any_of(weights, weights + columns_a_block, [](float w) { return w != 0; }))
            nodes.push_back(static_cast<std::int32_t>(node));
    }
    const auto wavenumbers = [&](Index node) {
        return std::minmax(job.where[2 * node], job.where[2 * node + 1]);
    };
    std::stable_sort(nodes.begin(), nodes.end(),
                     [&](Index one, Index two) { return wavenumbers(one) < wavenumbers(two); });
    const auto used = static_cast<Index>(nodes.size());
    std::vector<Index> starts;
    for (Index i = 0; i < used; ++i)
        if (i == 0 || wavenumbers(nodes[i]) != wavenumbers(nodes[i - 1]))
            starts.push_back(i);
    const auto sets = static_cast<Index>(starts.size());
    starts.push_back(used);
    in_ranges(engine.threads, sets, 16, (2 * columns_a_block + 1) * terms * job.cells,
              [&](Index begin, Index end, float *scratch) {
                  for (Index set = begin; set < end; ++set)
                      engine.kernels.overlap(job, nodes.data() + starts[set],
                                             starts[set + 1] - starts[set], scratch);
              });
}

void solve_columns(const Engine &engine, const ColumnJob &job) {
    // The elimination keeps five complex vectors for each cell, and the solution two more.
    in_ranges(engine.threads, job.layout.blocks, 8, 7 * bundle * (job.medium.cells + 1),
              [&](Index begin, Index end, float *scratch) {
                  for (Index block = begin; block < end; ++block)
                      engine.kernels.column(job, block, scratch);
              });
}

void wave_power(const Engine &engine, const WavePowerJob &job) {
    in_ranges(engine.threads, job.wavenumbers, 4, 10 * bundle * (job.seen + 1),
              [&](Index begin, Index end, float *scratch) {
                  for (Index row = begin; row < end; ++row)
                      engine.kernels.wave_power(job, row, scratch);
              });
}

void kernel_rows(const Engine &engine, const KernelTable &table, const Pair *pairs, Index count,
                 float *rows) {
    in_ranges(engine.threads, count, 4096, 0, [&](Index begin, Index end, float *) {
        for (Index i = begin; i < end; ++i)
            engine.kernels.kernel_row(table, pairs[i], rows + i * 3 * table.width);
    });
}

void normal_equations(const Engine &engine, const NormalJob &job) {
    // Sort the pairs by q, so that one thread makes all of one q's sums. The sort is stable, so its
    // result does not depend on how the pairs are shared out.
    const Index size = pieces(job.count + 1, engine.threads), parts = pieces(job.count, size);
    std::vector<Index> next(parts * job.shifts), starts(job.shifts + 1);
    const auto each_pair = [&](const auto &work) {
        in_ranges(engine.threads, job.count, size, 0, [&](Index begin, Index end, float *) {
            Index *own = next.data() + begin / size * job.shifts;
            for (Index i = begin; i < end; ++i)
                work(i, own[job.pairs[i].shift]);
        });
    };
    each_pair([](Index, Index &count) { ++count; });
    // Turn each part's count of a q into the slot where its first such pair goes.
    Index total = 0;
    for (Index q = 0; q < job.shifts; ++q) {
        for (Index part = 0; part < parts; ++part) {
            const Index count = next[part * job.shifts + q];
            next[part * job.shifts + q] = total;
            total += count;
        }
        starts[q + 1] = total;
    }
    const std::unique_ptr<std::int32_t[]> order(new std::int32_t[job.count + normal_batch]);
    std::fill_n(order.get() + job.count, normal_batch, 0); // The kernel looks a batch ahead.
    each_pair([&](Index i, Index &slot) { order[slot++] = static_cast<std::int32_t>(i); });

    in_ranges(engine.threads, job.shifts, 8, (normal_batch + 1) * (3 * job.table.width + record),
              [&](Index begin, Index end, float *scratch) {
                  for (Index q = begin; q < end; ++q)
                      engine.kernels.normal(job, q, order.get() + starts[q],
                                            starts[q + 1] - starts[q], scratch);
              });
}

void gradient_moments(const Engine &engine, const MomentsJob &job) {
    in_ranges(engine.threads, job.rows - 2 * derivative_reach, 16, 0,
              [&](Index begin, Index end, float *) {
                  for (Index row = begin; row < end; ++row)
                      engine.kernels.moments(job, row + derivative_reach);
              });
}

void flct_shifts(const Engine &engine, FlctJob job) {
    const FourierTables tables(job.plan.size);
    job.plan = tables.plan();
    const Index side = job.plan.size;
    const Index down = pieces(job.rows - side + 1, tile_rows);
    const Index across = pieces(job.columns - side + 1, tile_columns);
    const Index plane = (tile_rows + side + 2) * (tile_columns + side + 6 * slack);
    const Index marks = flct_pairs * tile_rows * tile_columns,
                boxes = 3 * side * (side + 4) * slack;
    const Index columns = (flct_pairs + 1) * (side + 3) * (tile_columns + side + 3 * slack);
    parallel_for(engine.threads, down * across, 19 * plane + marks + boxes + columns,
                 [&](Index i, float *scratch) {
                     engine.kernels.flct(job, i / across * tile_rows, i % across * tile_columns,
                                         scratch);
                 });
}

void remap(const Engine &engine, const RemapJob &job) {
    in_ranges(engine.threads, job.count, 8192, 0,
              [&](Index begin, Index end, float *) { engine.kernels.remap(job, begin, end); });
}

} // namespace heliocouple
