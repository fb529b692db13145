// The wave equation in one column of the atmosphere, at one wavenumber and frequency.
//
// V is linear within a cell and H is constant. The displacement makes stationary
//
//     sum over cells of  mass [c^2 D^2 + 2 g k H V - s^2 (H^2 + V^2)] / 2 - force . displacement.
//
// H follows from the V at its cell's two faces, which leaves a tridiagonal system for those.
#pragma once

#include "complex.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {
namespace {

// What the elimination leaves of one cell.
struct Eliminated {
    Complex h_from_force, h_from_upper, h_from_lower;
    Complex lower_from_load, lower_from_upper;
};

// -rho c^2 D / V at the top, of the wave that leaves through the atmosphere or dies away in it.
inline Complex top_stiffness(const Medium &model, const Wide &k, const Complex &square) {
    const float g = model.gravity, c2 = model.top_c2, half = model.per_scale_height / 2;
    const float buoyancy = g * model.per_scale_height - g * g / c2;
    const Wide one = leading(wide), k2 = k * k;
    const Complex vertical =
        Complex{half * half * one + k2, Wide{}} - 1 / c2 * square - buoyancy * k2 * inverse(square);
    const Complex growth = Complex{half * one, Wide{}} - root(vertical);
    return -model.top_density * c2 * (growth * square - Complex{g * k2, Wide{}}) *
           inverse(square - Complex{c2 * k2, Wide{}});
}

// Eliminates cell `j`. `below` is the stiffness of all that lies under it, and becomes that of its
// upper face. The lower face of the `last` cell is held still.
inline Eliminated eliminate_cell(const Medium &model, Index j, bool last, const Wide &k,
                                 const Complex &square, Complex &below) {
    const float *medium = model.layers + 4 * j;
    const float thickness = medium[0], mass = medium[1], c2 = medium[2];
    const Complex s2{square.real, square.imag + medium[3] * square.real};
    const Complex lamb = inverse(Complex{c2 * k * k, Wide{}} - s2);
    const Wide upper = (c2 / thickness - model.gravity / 2) * k;
    const Wide lower = (-c2 / thickness - model.gravity / 2) * k;
    const Complex spring{c2 / (thickness * thickness) * leading(wide), Wide{}};
    const Complex inertia = 0.25f * s2;
    const Complex across = -mass * (spring + inertia + upper * lower * lamb);
    const Complex at_lower = below + mass * (spring - inertia - lower * lower * lamb);
    // The next cell waits for `below`, so as little as can be is done after the division.
    const Wide scale = last ? Wide{} : leading(wide) / real_product(at_lower, conjugate(at_lower));
    const Complex give = scale * conjugate(at_lower), follow = -1.0f * (across * give);
    below = mass * (spring - inertia - upper * upper * lamb) -
            scale * (across * across * conjugate(at_lower));
    return {1 / mass * lamb, upper * lamb, lower * lamb, give, follow};
}

// Eliminates the top `depth` cells from the bottom up, for each of some `squares`. The top `count`
// cells are kept, as [square, cell]. `gives` is the top face's V for a unit load on it.
//
// Each cell waits for the one below, so a second square comes almost free.
template <int n>
HELIOCOUPLE_FLAT inline void eliminate(const Medium &model, const Wide &k, const Complex *squares,
                                       Index depth, Index count, Eliminated *cells,
                                       Complex *gives) {
    Complex below[n] = {};
    for (Index j = depth - 1; j >= count; --j)
        for (int i = 0; i < n; ++i)
            eliminate_cell(model, j, j + 1 == depth, k, squares[i], below[i]);
    for (Index j = count - 1; j >= 0; --j)
        for (int i = 0; i < n; ++i)
            cells[i * count + j] =
                eliminate_cell(model, j, j + 1 == depth, k, squares[i], below[i]);
    for (int i = 0; i < n; ++i)
        gives[i] = inverse(below[i] + top_stiffness(model, k, squares[i]));
}

// How many cells hold a block's levels and its source. One more gives the last level's dH/dz.
inline Index cells_of(const ColumnJob &job, Index block) {
    const Index levels = job.layout.starts[block + 1] - job.layout.starts[block];
    const Index deepest = greater(Index{job.levels[levels - 1]}, job.source_cell);
    return lesser(deepest + 2, job.medium.cells);
}

// Solves the columns from `lane` on, for one side. `work` holds a value a cell and a value a face.
inline void respond(const ColumnJob &job, Index block, Index side, Index lane, const Wide &k,
                    const Eliminated *cells, const Complex &top_give, Complex *work) {
    const Index first = job.layout.starts[block], levels = job.layout.starts[block + 1] - first;
    const Index count = cells_of(job, block);
    const Index part = job.layout.sides * bundle, within = side * bundle + lane;
    // Each cell's force on H becomes its H, and each lower face's load becomes its V.
    Complex *h = work, *v = work + count;
    Complex carried{};
    for (Index j = count - 1, level = levels - 1; j >= 0; --j) {
        Complex force[3] = {};
        if (job.force && level >= 0 && j == job.levels[level]) {
            const float root = job.roots[level];
            const float *own = job.force + (first + level--) * job.force_parts * part + within;
            force[0] = root * load_bundle(own), force[1] = root * load_bundle(own + part);
            if (job.force_parts == 3)
                force[2] = root * load_bundle(own + 2 * part);
        }
        if (job.source && j == job.source_cell)
            for (Index p = 0; p < 3; ++p)
                force[p] = force[p] + load_bundle(job.source + (block * 3 + p) * part + within);
        const Complex half = 0.5f * force[1], stress = 1 / job.medium.layers[4 * j] * force[2];
        h[j] = force[0] - k * force[2];
        v[j + 1] = carried + cells[j].h_from_lower * h[j] + half - stress;
        carried =
            cells[j].lower_from_upper * v[j + 1] + cells[j].h_from_upper * h[j] + half + stress;
    }
    v[0] = top_give * carried;
    for (Index j = 0; j < count; ++j) {
        const Eliminated &cell = cells[j];
        v[j + 1] = cell.lower_from_upper * v[j] + cell.lower_from_load * v[j + 1];
        h[j] = cell.h_from_force * h[j] + cell.h_from_upper * v[j] + cell.h_from_lower * v[j + 1];
    }
    for (Index level = 0; level < levels; ++level) {
        const Index j = job.levels[level];
        const auto thickness = [&](Index cell) { return job.medium.layers[4 * cell]; };
        float *out = job.field + (first + level) * job.field_parts * part + within;
        store_bundle(out, h[j]);
        store_bundle(out + part, 0.5f * (v[j] + v[j + 1]));
        store_bundle(out + 2 * part, 1 / thickness(j) * (v[j] - v[j + 1]) - k * h[j]);
        if (job.field_parts == 4) {
            const Index above = greater<Index>(j - 1, 0), below = lesser(j + 1, count - 1);
            const float apart =
                (thickness(above) + thickness(below)) / 2 + (below - above == 2 ? thickness(j) : 0);
            store_bundle(out + 3 * part, 1 / apart * (h[above] - h[below]));
        }
    }
}

void column(const ColumnJob &job, Index block, float *scratch) {
    const Index count = cells_of(job, block);
    auto *cells = reinterpret_cast<Eliminated *>(scratch);
    for (Index lane = 0; lane < columns_a_block; lane += wide) {
        const Wide k = load<Wide>(job.wavenumber + block * columns_a_block + lane);
        const Complex square = load_bundle(job.square + block * bundle + lane);
        const Index depth = job.shallow ? count : job.medium.cells;
        Complex give;
        eliminate<1>(job.medium, k, &square, depth, count, cells, &give);
        for (Index side = 0; side < job.layout.sides; ++side)
            respond(job, block, side, lane, k, cells, give,
                    reinterpret_cast<Complex *>(cells + count));
    }
}

// V in the cell `seen`, for a unit upward force in it, once the cells are eliminated.
inline Complex seen_response(Index seen, Eliminated *cells, const Complex &give) {
    const Complex half{0.5f * leading(wide), Wide{}};
    // Going up, each cell's `h_from_force` is free to keep the load on its lower face.
    Complex load = half;
    for (Index j = seen; j >= 0; --j) {
        cells[j].h_from_force = load;
        load = cells[j].lower_from_upper * load + (j == seen ? half : Complex{});
    }
    Complex upper{}, lower = give * load;
    for (Index j = 0; j <= seen; ++j) {
        upper = lower;
        lower =
            cells[j].lower_from_upper * upper + cells[j].lower_from_load * cells[j].h_from_force;
    }
    return 0.5f * (upper + lower);
}

// The derivative by s^2 is the difference over this share of the damping.
constexpr float damping_step = 0.03f;

void wave_power(const WavePowerJob &job, Index row, float *scratch) {
    auto *cells = reinterpret_cast<Eliminated *>(scratch);
    const Index plane = job.wavenumbers * job.bins, blocks = job.bins / columns_a_block;
    const Wide k = job.wavenumber[row] * leading(wide);
    for (Index bin = 0; bin < job.bins; bin += wide) {
        const float *unknowns = job.unknowns + row * job.bins + bin;
        const Wide w = load<Wide>(job.frequency + bin), sources = load<Wide>(unknowns);
        const Complex square{w * w * (leading(wide) + load<Wide>(unknowns + 2 * plane)),
                             w * load<Wide>(unknowns + plane)};
        const Complex step{Wide{}, damping_step * square.imag};
        const Index depth = job.depths[row * blocks + bin / columns_a_block];
        const Complex squares[2] = {square, square + step};
        Complex gives[2];
        eliminate<2>(job.medium, k, squares, depth, job.seen + 1, cells, gives);
        const Complex psi = seen_response(job.seen, cells, gives[0]);
        const Complex change = seen_response(job.seen, cells + job.seen + 1, gives[1]) - psi;
        const Complex amplitude{psi.real + load<Wide>(unknowns + 3 * plane), psi.imag};
        const Complex drive = sources * conjugate(amplitude);
        const Complex by_damping = 2.0f * leading(wide) / step.imag * (drive * change);
        float *out = job.power + row * job.bins + bin;
        store(out, real_product(drive, amplitude));
        store(out + plane, w * by_damping.real);
        store(out + 2 * plane, w * w * by_damping.imag);
        store(out + 3 * plane, 2.0f * drive.real);
    }
}

} // namespace
} // namespace heliocouple::HELIOCOUPLE_LEVEL
