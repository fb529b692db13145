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

void columns_of(const Engine &engine, const Floats &medium, float gravity, const Integers &starts,
                const Floats &wavenumber, const Floats &square, const Floats &top,
                const Integers &levels, const Floats &roots, Index source_cell,
                const std::optional<Floats> &source, const std::optional<Floats> &force,
                Floats &field) {
    ColumnJob job{};
    job.medium = input(medium, "medium", {any, 4});
    job.cells = medium.shape(0), job.gravity = gravity, job.source_cell = source_cell;
    input(field, "field", {any, any, any, 2, columns_a_block});
    job.field_parts = field.shape(1);
    require(job.field_parts == 3 || job.field_parts == 4, "field must have three or four parts");
    require(job.cells >= 2 && source_cell >= 0 && source_cell < job.cells,
            "source_cell must be a cell");
    job.levels = input(levels, "levels", {any});
    job.roots = input(roots, "roots", {levels.shape(0)});
    require_within(levels, "levels", 0, static_cast<std::int32_t>(job.cells));
    require(std::is_sorted(job.levels, job.levels + levels.shape(0)), "levels must increase");
    job.layout = layout_of(starts, field.shape(2), levels.shape(0));
    const Index blocks = job.layout.blocks, sides = job.layout.sides;
    const Index held = job.layout.starts[blocks];
    job.field = output(field, "field", {held, any, sides, 2, columns_a_block});
    job.wavenumber = input(wavenumber, "wavenumber", {blocks, columns_a_block});
    job.square = input(square, "square", {blocks, 2, columns_a_block});
    job.top = input(top, "top", {blocks, 2, columns_a_block});
    if (source)
        job.source = input(*source, "source", {blocks, 3, sides, 2, columns_a_block});
    if (force) {
        job.force = input(*force, "force", {held, any, sides, 2, columns_a_block});
        job.force_parts = force->shape(1);
        require(job.force_parts == 2 || job.force_parts == 3, "force must have two or three parts");
    }
    without_gil([&] { solve_columns(engine, job); });
}

void overlaps_of(const Engine &engine, const Floats &field, const Integers &starts,
                 const Integers &where, const Floats &real, const std::optional<Floats> &imaginary,
                 const Floats &drive, const Floats &blur, const Floats &frequency,
                 const Floats &basis, Floats &integrals) {
    OverlapJob job{};
    job.basis = input(basis, "basis", {3, any, any});
    job.functions = basis.shape(1), job.cells = basis.shape(2);
    job.layout = layout_of(starts, 1, job.cells);
    job.field =
        input(field, "field", {job.layout.starts[job.layout.blocks], 3, 1, 2, columns_a_block});
    job.frequency = input(frequency, "frequency", {any});
    job.frequency_blocks = frequency.shape(0) / columns_a_block;
    require(job.frequency_blocks > 0 && frequency.shape(0) % columns_a_block == 0,
            "frequency must fill whole blocks");
    job.where = input(where, "where", {any, 2});
    const Index wavenumbers = job.layout.blocks / job.frequency_blocks;
    require_within(where, "where", 0, static_cast<std::int32_t>(wavenumbers));
    job.nodes = where.shape(0);
    job.real = input(real, "real", {job.nodes, frequency.shape(0)});
    if (imaginary)
        job.imaginary = input(*imaginary, "imaginary", {job.nodes, frequency.shape(0)});
    job.drive = input(drive, "drive", {wavenumbers, 2, frequency.shape(0)});
    job.blur = input(blur, "blur", {job.nodes});
    job.integrals = output(integrals, "integrals", {job.nodes, terms, job.functions});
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
    engine.def("solve_columns", columns_of, exact("medium"), arg("gravity"), exact("starts"),
               exact("wavenumber"), exact("square"), exact("top"), py::kw_only(), exact("levels"),
               exact("roots"), arg("source_cell"), exact("source"), exact("force"), exact("field"));
    engine.def("overlap_integrals", overlaps_of, exact("field"), exact("starts"), exact("where"),
               exact("real"), exact("imaginary"), exact("drive"), exact("blur"), exact("frequency"),
               exact("basis"), py::kw_only(), exact("integrals"));
    engine.def("spread_gradients", gradients_of, exact("field"), exact("starts"), arg("level"),
               exact("slots"), exact("wavevector"), py::kw_only(), exact("planes"));
    engine.def("advect", advect_of, exact("gradients"), exact("flow"), py::kw_only(),
               exact("planes"));
    engine.def("gather_forces", forces_of, exact("planes"), exact("starts"), arg("level"),
               exact("slots"), exact("wavevector"), py::kw_only(), arg("flow_scale"),
               arg("sound_scale"), exact("force"));
}

} // namespace heliocouple::bindings
