// The cases of the jobs on the wave equation.
#include "support.hpp"

namespace heliocouple {

// In a uniform medium with no gravity, a force sends out damped plane waves.
Case column_case(Index blocks) {
    constexpr Index cells = 200, source_cell = 100, bins = columns_a_block;
    constexpr float thickness = 0.05f;
    const Shared<float> layers(4 * cells), roots(cells), k(blocks * bins), squares(blocks * bundle);
    const Shared<float> source(3 * blocks * bundle), field(blocks * cells * 3 * bundle);
    const Shared<float> unknowns(4 * blocks * bins), power(4 * blocks * bins);
    const Shared<std::int32_t> levels(cells), starts(blocks + 1), depths(blocks);
    const auto frequency = noise(bins, 1, 1);
    for (Index j = 0; j < cells; ++j) {
        layers[4 * j] = layers[4 * j + 1] = thickness, layers[4 * j + 2] = 1;
        levels[j] = static_cast<std::int32_t>(j);
    }
    for (Index i = 0; i < blocks * bins; ++i) {
        const Index block = i / bins, at = block * bundle + i % bins;
        starts[block + 1] = static_cast<std::int32_t>((block + 1) * cells), depths[block] = cells;
        squares[at] = 1, squares[at + bins] = 1.5f, source[at + (2 * block + 1) * bundle] = 1;
        unknowns[i] = 1, unknowns[blocks * bins + i] = 1.5f;
    }
    return {"solve_columns", static_cast<double>(blocks * bins * cells),
            [=](const Engine &e) {
                const Medium medium{cells, layers.data, 0, 1, 1, 0};
                solve_columns(e, {{blocks, 1, starts.data},
                                  medium,
                                  source_cell,
                                  2,
                                  3,
                                  levels.data,
                                  roots.data,
                                  false,
                                  k.data,
                                  squares.data,
                                  source.data,
                                  nullptr,
                                  field.data});
                wave_power(e, {medium, source_cell, blocks, bins, k.data, frequency.data,
                               depths.data, unknowns.data, power.data});
            },
            [=] {
                Misfit misfit;
                const auto v = [&](Index j) {
                    return Complex(field[(3 * j + 1) * bundle], field[(3 * j + 1) * bundle + bins]);
                };
                // The discrete equation's own wave, which the top and the bottom hardly send back.
                const Complex wavenumber = std::sqrt(Complex(1, 1.5));
                const Complex half = Complex(0, thickness / 2) * wavenumber;
                for (Index j = 0; j < source_cell - 1; ++j)
                    misfit.add(v(j), v(j + 1) * (1.0 + half) / (1.0 - half));
                misfit.add(power[0], std::norm(v(source_cell)));
                const double size = std::abs(2.0 * wavenumber * v(source_cell));
                return std::abs(size - 1) < 0.05 ? double{misfit} : 1.0;
            }};
}

// Each row is windowed from itself and the next. The integral of V V' is checked.
Case born_case(Index rows) {
    constexpr Index cells = 50;
    const auto field = noise((rows + 1) * cells * wave_cell, -1, 1);
    const auto matrices = noise(rows * (rows + 1) * window_shapes, -1, 1);
    const auto ones = noise(rows * columns_a_block + 3 * cells, 1, 1);
    const Shared<float> windowed(rows * cells * window_shapes * wave_cell), out(rows * 2 * terms);
    const Shared<std::int32_t> starts(rows + 2), near(2 * rows), where(2 * rows);
    for (std::int32_t i = 0; i < rows + 2; ++i)
        starts[i] = static_cast<std::int32_t>(i * cells);
    for (std::int32_t i = 0; i < rows; ++i)
        near[2 * i] = where[2 * i] = i, near[2 * i + 1] = i + 2;
    return {"born_kernels", static_cast<double>(rows * cells * columns_a_block),
            [=](const Engine &e) {
                const ColumnLayout layout{rows, 2, starts.data};
                out.clear();
                window_waves(e, {{rows + 1, 2, starts.data},
                                 layout,
                                 field.data,
                                 matrices.data,
                                 near.data,
                                 windowed.data});
                overlap_integrals(e, {layout, rows, cells, 1, windowed.data, where.data, ones.data,
                                      ones.data, ones.data, out.data});
            },
            [=] {
                const auto v = [&](Index row, Index cell, int shape, int side, int lane) {
                    Complex sum;
                    for (Index k = row; k < row + 2; ++k) {
                        const float *at =
                            &field[(k * cells + cell) * wave_cell + (2 + side) * bundle];
                        sum += double{matrices[(row * (rows + 1) + k) * window_shapes + shape]} *
                               Complex(at[lane], at[columns_a_block + lane]);
                    }
                    return sum;
                };
                Misfit misfit;
                for (Index row = 0; row < rows; ++row) {
                    Complex sum;
                    for (Index cell = 0; cell < cells; ++cell)
                        for (int shape = 0; shape < window_shapes; ++shape)
                            for (int lane = 0; lane < columns_a_block; ++lane)
                                sum += v(row, cell, shape, 0, lane) * v(0, cell, shape, 1, lane);
                    misfit.add(out[row * 2 * terms + 1], sum.real());
                }
                return misfit;
            }};
}

} // namespace heliocouple
