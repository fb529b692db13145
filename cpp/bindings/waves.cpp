// Bindings for the jobs on solutions of the wave equation.
#include <pybind11/stl.h>

#include <algorithm>
#include <optional>

#include "arrays.hpp"

namespace heliocouple::bindings {
namespace {

// Every block must hold from 1 to `most` levels.
ColumnLayout layout_of(const Integers &starts, Index sides, Index most) {
    const std::int32_t *first = input(starts, "starts", {any});
    const Index blocks = starts.shape(0) - 1;
    bool inside = blocks >= 0 && first[0] == 0;
    for (Index i = 0; inside && i < blocks; ++i)
        inside = Index{first[i + 1]} - first[i] >= 1 && Index{first[i + 1]} - first[i] <= most;
    require(inside, "starts holds a value out of range");
    return {blocks, sides, first};
}

// `top` holds the gravity, and the atmosphere's density, c^2 and inverse scale height.
Medium medium_of(const Floats &layers, const Floats &top) {
    const float *values = input(layers, "layers", {any, 4}), *above = input(top, "top", {4});
    return {layers.shape(0), values, above[0], above[1], above[2], above[3]};
}

void columns_of(const Engine &engine, const Floats &layers, const Floats &top,
                const Integers &starts, const Floats &wavenumber, const Floats &square,
                const Integers &levels, const Floats &roots, bool shallow, Index source_cell,
                const std::optional<Floats> &source, const std::optional<Floats> &force,
                Floats &field) {
    ColumnJob job{};
    job.medium = medium_of(layers, top), job.shallow = shallow, job.source_cell = source_cell;
    const Index cells = job.medium.cells;
    input(field, "field", {any, any, any, 2, columns_a_block});
    job.field_parts = field.shape(1);
    require(job.field_parts == 3 || job.field_parts == 4, "field must have three or four parts");
    require(cells >= 2 && source_cell >= 0 && source_cell < cells, "source_cell must be a cell");
    job.levels = input(levels, "levels", {any});
    job.roots = input(roots, "roots", {levels.shape(0)});
    require_within(levels, "levels", 0, static_cast<std::int32_t>(cells));
    require(std::is_sorted(job.levels, job.levels + levels.shape(0)), "levels must increase");
    job.layout = layout_of(starts, field.shape(2), levels.shape(0));
    const Index blocks = job.layout.blocks, sides = job.layout.sides;
    const Index held = job.layout.starts[blocks];
    job.field = output(field, "field", {held, any, sides, 2, columns_a_block});
    job.wavenumber = input(wavenumber, "wavenumber", {blocks, columns_a_block});
    job.square = input(square, "square", {blocks, 2, columns_a_block});
    if (source)
        job.source = input(*source, "source", {blocks, 3, sides, 2, columns_a_block});
    if (force) {
        job.force = input(*force, "force", {held, any, sides, 2, columns_a_block});
        job.force_parts = force->shape(1);
        require(job.force_parts == 2 || job.force_parts == 3, "force must have two or three parts");
    }
    without_gil([&] { solve_columns(engine, job); });
}

void wave_power_of(const Engine &engine, const Floats &layers, const Floats &top,
                   const Floats &wavenumber, const Floats &frequency, const Integers &depths,
                   const Floats &unknowns, Index seen, Floats &power) {
    WavePowerJob job{};
    job.medium = medium_of(layers, top), job.seen = seen;
    require(seen >= 0 && seen < job.medium.cells, "seen must be a cell");
    job.wavenumber = input(wavenumber, "wavenumber", {any}), job.wavenumbers = wavenumber.shape(0);
    job.frequency = input(frequency, "frequency", {any}), job.bins = frequency.shape(0);
    require(job.bins % columns_a_block == 0, "frequency must fill whole blocks");
    job.depths = input(depths, "depths", {job.wavenumbers, job.bins / columns_a_block});
    require_within(depths, "depths", static_cast<std::int32_t>(seen + 1),
                   static_cast<std::int32_t>(job.medium.cells + 1));
    job.unknowns = input(unknowns, "unknowns", {4, job.wavenumbers, job.bins});
    job.power = output(power, "power", {4, job.wavenumbers, job.bins});
    without_gil([&] { wave_power(engine, job); });
}

void window_of(const Engine &engine, const Floats &field, const Integers &starts,
               const Floats &matrices, const Integers &near, const Integers &windowed_starts,
               Floats &windowed) {
    WindowJob job{};
    job.waves = layout_of(starts, 2, INT32_MAX);
    job.windowed = layout_of(windowed_starts, 2, INT32_MAX);
    const Index rows = job.windowed.blocks;
    job.field =
        input(field, "field", {job.waves.starts[job.waves.blocks], 3, 2, 2, columns_a_block});
    job.matrices = input(matrices, "matrices", {rows, job.waves.blocks, window_shapes});
    job.near = input(near, "near", {rows, 2});
    require_within(near, "near", 0, static_cast<std::int32_t>(job.waves.blocks + 1));
    job.out = output(windowed, "windowed",
                     {job.windowed.starts[rows], window_shapes, 3, 2, 2, columns_a_block});
    without_gil([&] { window_waves(engine, job); });
}

void overlaps_of(const Engine &engine, const Floats &field, const Integers &starts,
                 const Integers &where, const Floats &weights, const Floats &frequency,
                 const Floats &basis, Floats &integrals) {
    OverlapJob job{};
    job.basis = input(basis, "basis", {3, any, any});
    job.functions = basis.shape(1), job.cells = basis.shape(2);
    job.layout = layout_of(starts, 2, job.cells);
    job.field =
        input(field, "field",
              {job.layout.starts[job.layout.blocks], window_shapes, 3, 2, 2, columns_a_block});
    job.frequency = input(frequency, "frequency", {columns_a_block});
    job.where = input(where, "where", {any, 2}), job.nodes = where.shape(0);
    require_within(where, "where", 0, static_cast<std::int32_t>(job.layout.blocks));
    job.weights = input(weights, "weights", {job.nodes, columns_a_block});
    job.integrals = output(integrals, "integrals", {job.nodes, 2, terms, job.functions});
    without_gil([&] { overlap_integrals(engine, job); });
}

// Planes are given as floats: [part, place, real and imaginary].
LayerJob layer_of(const Integers &starts, Index level, const Integers &slots,
                  const Floats &wavevector, const Floats &planes, Index parts) {
    LayerJob job{};
    input(planes, "planes", {parts, any, 2});
    job.level = level, job.plane = planes.shape(1);
    job.slots = input(slots, "slots", {any, images, columns_a_block});
    require_within(slots, "slots", 0, static_cast<std::int32_t>(job.plane));
    job.blocks = slots.shape(0);
    job.wavevector = input(wavevector, "wavevector", {job.blocks, images, 2, columns_a_block});
    job.layout = layout_of(starts, images, INT32_MAX);
    bool inside = level >= 0 && job.blocks <= job.layout.blocks;
    for (Index i = 0; inside && i < job.blocks; ++i)
        inside = level < job.layout.starts[i + 1] - job.layout.starts[i];
    require(inside, "every block of slots must hold the level");
    return job;
}

void gradients_of(const Engine &engine, const Floats &field, const Integers &starts, Index level,
                  const Integers &slots, const Floats &wavevector, Floats &planes) {
    const LayerJob job = layer_of(starts, level, slots, wavevector, planes, gradient_parts);
    const float *values = input(
        field, "field", {job.layout.starts[job.layout.blocks], 4, images, 2, columns_a_block});
    float *out = planes.mutable_data();
    without_gil([&] { engine.kernels.gradients(job, values, out); });
}

void advect_of(const Engine &engine, const Floats &gradients, const Floats &flow, Floats &planes) {
    const float *velocity = input(flow, "flow", {any, any});
    const Index parts = flow.shape(0), plane = flow.shape(1);
    require(parts == 3 || parts == 4, "flow must have three or four parts");
    const float *slopes = input(gradients, "gradients", {gradient_parts, plane, 2});
    float *out = output(planes, "planes", {parts, plane, 2});
    without_gil([&] { engine.kernels.advect(plane, slopes, velocity, parts, out); });
}

void forces_of(const Engine &engine, const Floats &planes, const Integers &starts, Index level,
               const Integers &slots, const Floats &wavevector, float flow_scale, float sound_scale,
               Floats &force) {
    input(force, "force", {any, any, images, 2, columns_a_block});
    const Index parts = force.shape(1) + 1;
    require(parts == 3 || parts == 4, "force must have two or three parts");
    const LayerJob job = layer_of(starts, level, slots, wavevector, planes, parts);
    float *out = output(force, "force",
                        {job.layout.starts[job.layout.blocks], any, images, 2, columns_a_block});
    const float scales[2] = {flow_scale, sound_scale}, *values = planes.data();
    without_gil([&] { engine.kernels.forces(job, values, parts, scales, out); });
}

} // namespace

void bind_waves(py::class_<Engine> &engine) {
    using py::arg;
    engine.def("solve_columns", columns_of, exact("layers"), exact("top"), exact("starts"),
               exact("wavenumber"), exact("square"), py::kw_only(), exact("levels"), exact("roots"),
               arg("shallow"), arg("source_cell"), exact("source"), exact("force"), exact("field"));
    engine.def("wave_power", wave_power_of, exact("layers"), exact("top"), exact("wavenumber"),
               exact("frequency"), exact("depths"), exact("unknowns"), py::kw_only(), arg("seen"),
               exact("power"));
    engine.def("window_waves", window_of, exact("field"), exact("starts"), exact("matrices"),
               exact("near"), exact("windowed_starts"), py::kw_only(), exact("windowed"));
    engine.def("overlap_integrals", overlaps_of, exact("field"), exact("starts"), exact("where"),
               exact("weights"), exact("frequency"), exact("basis"), py::kw_only(),
               exact("integrals"));
    engine.def("spread_gradients", gradients_of, exact("field"), exact("starts"), arg("level"),
               exact("slots"), exact("wavevector"), py::kw_only(), exact("planes"));
    engine.def("advect", advect_of, exact("gradients"), exact("flow"), py::kw_only(),
               exact("planes"));
    engine.def("gather_forces", forces_of, exact("planes"), exact("starts"), arg("level"),
               exact("slots"), exact("wavevector"), py::kw_only(), arg("flow_scale"),
               arg("sound_scale"), exact("force"));
}

} // namespace heliocouple::bindings
