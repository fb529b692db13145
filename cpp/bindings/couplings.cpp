// Bindings for the mode-coupling jobs.
#include <memory>

#include "arrays.hpp"

namespace heliocouple::bindings {
namespace {

// Lattice coordinates stay below this, so that their squares fit in 32 bits.
constexpr std::int32_t lattice_limit = 8192;

const Pair *checked_pairs(const Integers &array, Index modes, Index shifts) {
    const auto *pairs = reinterpret_cast<const Pair *>(input(array, "pairs", {any, 4}));
    const Index count = array.shape(0);
    bool inside = count <= INT32_MAX;
    for (Index i = 0; i < count; ++i) {
        const Pair &p = pairs[i];
        inside &= ((p.first | p.second | p.shift) >= 0) & (p.first < modes) &
                  (p.second < images * modes) & (p.shift < shifts) & (p.repeat > 0);
    }
    require(inside, "pairs holds a value out of range");
    return pairs;
}

const std::int32_t *lattice_points(const Integers &array, const char *name) {
    require_within(array, name, -lattice_limit, lattice_limit);
    return input(array, name, {any, 2});
}

KernelTable kernel_table(const Floats &integrals, const Integers &points, const Integers &shifts,
                         const Floats &position, float step) {
    KernelTable table{};
    table.points = lattice_points(points, "points");
    table.shifts = lattice_points(shifts, "shifts");
    table.position = input(position, "position", {points.shape(0)});
    input(integrals, "integrals", {any, any, terms, any});
    table.wavenumbers = integrals.shape(0), table.width = integrals.shape(3), table.step = step;
    table.integrals = input(integrals, "integrals", {any, table.wavenumbers, terms, any});
    require(table.width > 0 && table.width % 8 == 0, "integrals must be padded to a multiple of 8");
    require(table.width <= most_functions, "integrals has too many functions");
    require_within(position, "position", 0.0f, static_cast<float>(table.wavenumbers - 1));
    return table;
}

Integers pairs_of(const Engine &engine, const Integers &points, const Integers &shifts,
                  const Floats &first, const Floats &second, bool same_ridge, Index begin,
                  Index end) {
    PairRule rule{};
    rule.points = lattice_points(points, "points"), rule.shift = lattice_points(shifts, "shifts");
    rule.modes = points.shape(0), rule.shifts = shifts.shape(0);
    rule.first = input(first, "first", {rule.modes, 3});
    rule.second = input(second, "second", {rule.modes, 3});
    require(0 <= begin && begin <= end && end <= rule.modes, "begin and end must be modes");
    rule.same_ridge = same_ridge, rule.begin = begin, rule.end = end;
    auto pairs = std::make_unique<std::vector<Pair>>();
    without_gil([&] { *pairs = list_pairs(rule, engine.threads); });
    const py::capsule owner(pairs.get(),
                            [](void *held) { delete static_cast<std::vector<Pair> *>(held); });
    const std::vector<Pair> &held = *pairs.release();
    return Integers({static_cast<py::ssize_t>(held.size()), py::ssize_t{4}},
                    reinterpret_cast<const std::int32_t *>(held.data()), owner);
}

void lines_of(const Engine &engine, const Floats &lines, float first_bin, float taper,
              Floats &power) {
    PowerJob job{};
    job.lines = input(lines, "lines", {any, any, 4});
    job.modes = lines.shape(0), job.ridges = lines.shape(1);
    job.power = output(power, "power", {job.modes, any});
    job.bins = power.shape(1), job.first_bin = first_bin, job.taper = taper;
    without_gil([&] { add_lines(engine, job); });
}

void profiles_of(const Engine &engine, const Floats &own, const Floats &power, float first_bin,
                 float taper, bool optimal, Floats &profile) {
    ProfileJob job{};
    job.own = input(own, "own", {any, 5});
    job.power = input(power, "power", {own.shape(0), any});
    job.modes = power.shape(0), job.bins = power.shape(1);
    job.first_bin = first_bin, job.taper = taper, job.optimal = optimal;
    job.profile = output(profile, "profile", {job.modes, 4, job.bins + slack});
    without_gil([&] { line_profiles(engine, job); });
}

void sums_of(const Engine &engine, const Floats &field, const Floats &first_profile,
             const Integers &first_window, const Floats &second_profile,
             const Integers &second_window, const Integers &pairs, const Floats &leak, int offset,
             bool optimal, bool probe, float unit, Floats &b, Floats &g) {
    SumsJob job{};
    job.field = input(field, "field", {any, any, 2, images});
    const Index modes = field.shape(0);
    job.bins = field.shape(1);
    const auto ridge = [&](const Floats &profile, const Integers &window) {
        return Ridge{input(profile, "profile", {modes, 4, job.bins + slack}),
                     input(window, "window", {modes, 2})};
    };
    job.first = ridge(first_profile, first_window);
    job.second = ridge(second_profile, second_window);
    job.leak = input(leak, "leak", {any, 2, images});
    job.pairs = checked_pairs(pairs, modes, leak.shape(0));
    job.count = pairs.shape(0), job.offset = offset, job.optimal = optimal, job.unit = unit;
    job.probe = probe;
    job.b = output(b, "b", {job.count, 2, images});
    job.g = output(g, "g", {job.count});
    without_gil([&] { coupling_sums(engine, job); });
}

void integrals_of(const Engine &engine, const Floats &shapes, const Integers &where,
                  const Floats &basis, Floats &integrals) {
    DepthJob job{};
    job.shapes = input(shapes, "shapes", {any, 4, any});
    job.where = input(where, "where", {any, 2});
    require_within(where, "where", 0, static_cast<std::int32_t>(shapes.shape(0)));
    job.nodes = where.shape(0), job.heights = shapes.shape(2);
    job.basis = input(basis, "basis", {2, any, job.heights});
    job.functions = basis.shape(1);
    job.integrals = output(integrals, "integrals", {job.nodes, terms, job.functions});
    without_gil([&] { depth_integrals(engine, job); });
}

void rows_of(const Engine &engine, const Floats &integrals, const Integers &points,
             const Integers &shifts, const Floats &position, float step, const Integers &pairs,
             Floats &rows) {
    const KernelTable table = kernel_table(integrals, points, shifts, position, step);
    const Pair *list = checked_pairs(pairs, points.shape(0), shifts.shape(0));
    const Index count = pairs.shape(0);
    float *out = output(rows, "rows", {count, 3, table.width});
    without_gil([&] { kernel_rows(engine, table, list, count, out); });
}

void normal_of(const Engine &engine, const Floats &integrals, const Integers &points,
               const Integers &shifts, const Floats &position, float step, const Integers &pairs,
               const Floats &b, const Floats &g, Doubles &flow, Doubles &sound, Doubles &totals) {
    NormalJob job{};
    job.table = kernel_table(integrals, points, shifts, position, step);
    job.shifts = shifts.shape(0);
    job.pairs = checked_pairs(pairs, points.shape(0), job.shifts);
    job.count = pairs.shape(0);
    job.b = input(b, "b", {job.count, 2, images});
    job.g = input(g, "g", {job.count});
    input(sound, "sound", {any, any, any});
    const Index n = job.functions = sound.shape(1);
    require(n <= job.table.width, "sound has more functions than integrals has");
    job.flow = output(flow, "flow", {job.shifts, 2 * n, record + 2 * n});
    job.sound = output(sound, "sound", {job.shifts, n, record + n});
    job.totals = output(totals, "totals", {job.shifts, images + 1});
    without_gil([&] { normal_equations(engine, job); });
}

} // namespace

void bind_couplings(py::class_<Engine> &engine) {
    using py::arg;
    engine.def("list_pairs", pairs_of, exact("points"), exact("shifts"), exact("first"),
               exact("second"), py::kw_only(), arg("same_ridge"), arg("begin"), arg("end"));
    engine.def("add_lines", lines_of, exact("lines"), py::kw_only(), arg("first_bin"), arg("taper"),
               exact("power"));
    engine.def("line_profiles", profiles_of, exact("own"), exact("power"), py::kw_only(),
               arg("first_bin"), arg("taper"), arg("optimal"), exact("profile"));
    engine.def("coupling_sums", sums_of, exact("field"), exact("first_profile"),
               exact("first_window"), exact("second_profile"), exact("second_window"),
               exact("pairs"), exact("leak"), py::kw_only(), arg("offset"), arg("optimal"),
               arg("probe"), arg("unit"), exact("b"), exact("g"));
    engine.def("depth_integrals", integrals_of, exact("shapes"), exact("where"), exact("basis"),
               py::kw_only(), exact("integrals"));
    engine.def("kernel_rows", rows_of, exact("integrals"), exact("points"), exact("shifts"),
               exact("position"), arg("step"), exact("pairs"), py::kw_only(), exact("rows"));
    engine.def("normal_equations", normal_of, exact("integrals"), exact("points"), exact("shifts"),
               exact("position"), arg("step"), exact("pairs"), exact("b"), exact("g"),
               py::kw_only(), exact("flow"), exact("sound"), exact("totals"));
}

} // namespace heliocouple::bindings
