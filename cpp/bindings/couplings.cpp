// Bindings for the mode-coupling jobs.
#include <algorithm>
#include <memory>

#include "arrays.hpp"

namespace heliocouple::bindings {
namespace {

// Lattice coordinates stay below this, so that their squares fit in 32 bits.
constexpr std::int32_t lattice_limit = 8192;

const Pair *checked_pairs(const Integers &array, Index modes, Index shifts) {
    const auto *pairs = reinterpret_cast<const Pair *>(input(array, "pairs", {any, 4}));
    const Index count = array.shape(0);
    // As unsigned numbers, negative ones are too large; and the maxima of four columns vectorise.
    std::uint32_t most[4] = {};
    for (Index i = 0; i < count; ++i) {
        const std::uint32_t own[4] = {std::uint32_t(pairs[i].first), std::uint32_t(pairs[i].second),
                                      std::uint32_t(pairs[i].shift),
                                      std::uint32_t(pairs[i].repeat) - 1};
        for (int j = 0; j < 4; ++j)
            most[j] = std::max(most[j], own[j]);
    }
    const bool inside =
        !count || (count <= INT32_MAX && most[0] < modes && most[1] < images * modes &&
                   most[2] < shifts && most[3] < INT32_MAX);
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

// Each span must lie within the weights, and within the bins of both of its modes.
const Span *checked_spans(const Integers &array, const Floats &weights, Index bins, Index offset) {
    const auto *spans = reinterpret_cast<const Span *>(input(array, "spans", {any, 3}));
    input(weights, "weights", {any});
    bool inside = true;
    for (Index i = 0, rows = array.shape(0), size = weights.size(); i < rows; ++i) {
        const Index start = spans[i].start, from = spans[i].from, count = spans[i].count;
        inside &= ((start | from | count | (from + offset)) >= 0) & (start + count <= size) &
                  (from + count <= bins) & (from + offset + count <= bins);
    }
    require(inside, "spans holds a value out of range");
    return spans;
}

void weights_of(const Engine &engine, const Floats &first, const Floats &second,
                const Integers &where, const Integers &spans, const Floats &edges, int offset,
                bool probe, float unit, Floats &weights, Floats &moments) {
    WeightsJob job{};
    job.first = input(first, "first", {any, 4, any});
    job.second = input(second, "second", {first.shape(0), 4, first.shape(2)});
    job.bins = first.shape(2) - slack, job.offset = offset, job.probe = probe, job.unit = unit;
    job.spans = checked_spans(spans, weights, job.bins, offset), job.rows = spans.shape(0);
    job.where = input(where, "where", {job.rows, 2});
    require_within(where, "where", 0, static_cast<std::int32_t>(first.shape(0)));
    job.edges = input(edges, "edges", {job.rows, 2});
    job.weights = output(weights, "weights", {any});
    job.moments = output(moments, "moments", {job.rows, 2});
    without_gil([&] { pair_weights(engine, job); });
}

void sums_of(const Engine &engine, const Floats &field, const Integers &first,
             const Integers &second, const Integers &rows, const Integers &spans,
             const Floats &weights, const Floats &moments, const Integers &pairs,
             const Floats &leak, int offset, Floats &b, Floats &g) {
    SumsJob job{};
    job.field = input(field, "field", {any, any, 2, images});
    const Index modes = field.shape(0);
    job.bins = field.shape(1), job.offset = offset;
    job.spans = checked_spans(spans, weights, job.bins, offset), job.weights = weights.data();
    job.moments = input(moments, "moments", {spans.shape(0), 2});
    job.rows = input(rows, "rows", {any, any}), job.second_rings = rows.shape(1);
    job.first = input(first, "first", {modes}), job.second = input(second, "second", {modes});
    require_within(rows, "rows", 0, static_cast<std::int32_t>(spans.shape(0)));
    require_within(first, "first", 0, static_cast<std::int32_t>(rows.shape(0)));
    require_within(second, "second", 0, static_cast<std::int32_t>(rows.shape(1)));
    job.leak = input(leak, "leak", {any, 2, images});
    job.pairs = checked_pairs(pairs, modes, leak.shape(0)), job.count = pairs.shape(0);
    job.b = output(b, "b", {job.count, 2, images});
    job.g = output(g, "g", {job.count});
    without_gil([&] { coupling_sums(engine, job); });
}

void paper_sums_of(const Engine &engine, const Floats &field, const Floats &first_profile,
                   const Integers &first_window, const Floats &second_profile,
                   const Integers &second_window, const Integers &pairs, int offset, float unit,
                   Floats &b, Floats &g) {
    PaperSumsJob job{};
    job.field = input(field, "field", {any, any, 2, images});
    const Index modes = field.shape(0);
    job.bins = field.shape(1), job.offset = offset, job.unit = unit;
    const auto ridge = [&](const Floats &profile, const Integers &window) {
        return Ridge{input(profile, "profile", {modes, 4, job.bins + slack}),
                     input(window, "window", {modes, 2})};
    };
    job.first = ridge(first_profile, first_window);
    job.second = ridge(second_profile, second_window);
    job.pairs = checked_pairs(pairs, modes, INT32_MAX), job.count = pairs.shape(0);
    job.b = output(b, "b", {job.count, 2, images});
    job.g = output(g, "g", {job.count});
    without_gil([&] { paper_sums(engine, job); });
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
               const Floats &b, const Floats &g, int reach, Doubles &flow, Doubles &sound,
               Doubles &totals) {
    NormalJob job{};
    job.reach = reach;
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
    engine.def("line_profiles", profiles_of, exact("own"), exact("power"), py::kw_only(),
               arg("first_bin"), arg("taper"), arg("optimal"), exact("profile"));
    engine.def("pair_weights", weights_of, exact("first"), exact("second"), exact("where"),
               exact("spans"), exact("edges"), py::kw_only(), arg("offset"), arg("probe"),
               arg("unit"), exact("weights"), exact("moments"));
    engine.def("coupling_sums", sums_of, exact("field"), exact("first"), exact("second"),
               exact("rows"), exact("spans"), exact("weights"), exact("moments"), exact("pairs"),
               exact("leak"), py::kw_only(), arg("offset"), exact("b"), exact("g"));
    engine.def("paper_sums", paper_sums_of, exact("field"), exact("first_profile"),
               exact("first_window"), exact("second_profile"), exact("second_window"),
               exact("pairs"), py::kw_only(), arg("offset"), arg("unit"), exact("b"), exact("g"));
    engine.def("depth_integrals", integrals_of, exact("shapes"), exact("where"), exact("basis"),
               py::kw_only(), exact("integrals"));
    engine.def("kernel_rows", rows_of, exact("integrals"), exact("points"), exact("shifts"),
               exact("position"), arg("step"), exact("pairs"), py::kw_only(), exact("rows"));
    engine.def("normal_equations", normal_of, exact("integrals"), exact("points"), exact("shifts"),
               exact("position"), arg("step"), exact("pairs"), exact("b"), exact("g"),
               py::kw_only(), arg("reach"), exact("flow"), exact("sound"), exact("totals"));
}

} // namespace heliocouple::bindings
