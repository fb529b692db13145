#include "support.hpp"

namespace heliocouple {
namespace {

// An octant of modes on one ridge, and its pairs.
struct Lattice {
    std::vector<std::int32_t> points, shifts;
    std::vector<float> lines;
    std::vector<Pair> pairs;
    PairRule rule{};

    explicit Lattice(int size) {
        const int reach = size / 5 + 1;
        for (int block = 0; block < size * size; ++block)
            for (int i = 0; i < 16; ++i) {
                const int x = block % size * 4 + i % 4, y = block / size * 4 + i / 4;
                if (y > x || x == 0 || std::hypot(x, y) > size)
                    continue;
                points.insert(points.end(), {x, y});
                lines.insert(lines.end(), {static_cast<float>(60 + std::hypot(x, y)), 12, 4});
            }
        for (int y = -reach; y <= reach; ++y)
            for (int x = -reach; x <= reach; ++x)
                if (std::hypot(x, y) <= reach)
                    shifts.insert(shifts.end(), {x, y});
        rule = {modes(),       static_cast<Index>(shifts.size() / 2),
                points.data(), shifts.data(),
                lines.data(),  lines.data(),
                true,          0,
                modes()};
        pairs = list_pairs(rule, 1);
    }
    Index modes() const { return static_cast<Index>(points.size() / 2); }
    Index count() const { return static_cast<Index>(pairs.size()); }
};

void turn(int image, int &x, int &y) {
    if (image & 4)
        std::swap(x, y);
    x *= image & 1 ? -1 : 1, y *= image & 2 ? -1 : 1;
}

// The image that does `inner` and then `outer`.
int compose(int outer, int inner) {
    int x = 2, y = 1;
    turn(inner, x, y), turn(outer, x, y);
    return (x < 0) + 2 * (y < 0) + 4 * (std::abs(y) > std::abs(x));
}

Case pairs_case(std::shared_ptr<Lattice> l) {
    auto found = std::make_shared<std::vector<Pair>>();
    return {"list_pairs", static_cast<double>(l->count()),
            [=](const Engine &e) { *found = list_pairs(l->rule, e.threads); },
            [=] {
                double wrong = found->empty();
                for (const Pair &p : *found) {
                    int x = l->points[p.second / 8 * 2], y = l->points[p.second / 8 * 2 + 1];
                    turn(p.second % 8, x, y);
                    wrong += x != l->points[2 * p.first] + l->shifts[2 * p.shift] ||
                             y != l->points[2 * p.first + 1] + l->shifts[2 * p.shift + 1];
                }
                return wrong;
            }};
}

Case profile_case(Index modes) {
    constexpr Index bins = 400;
    const auto total = noise(modes * bins, 20, 300), own = noise(modes * 5, 20, 300);
    for (Index i = 0; i < modes; ++i)
        own[5 * i + 3] = 0.05f;
    const Shared<float> out(modes * 4 * (bins + slack));
    return {"line_profiles", static_cast<double>(modes * bins),
            [=](const Engine &e) {
                line_profiles(e, {modes, bins, 5, 50, own.data, total.data, true, out.data});
            },
            [=] {
                Misfit misfit;
                for (Index i = 0; i < bins; ++i) {
                    const auto power = [w = 5.0 + i](const float *l) {
                        const double s = l[3] / (1 + std::pow((w - l[0]) / 50, 2));
                        return l[2] * std::norm(double{l[0]} * l[1] *
                                                Complex(1 + 2 * s * (w - l[0]) / l[1], s) /
                                                Complex(l[0] * l[0] - w * w, -w * l[1]));
                    };
                    misfit.add(out[i], power(own.data) / own[4] / total[i]);
                }
                return misfit;
            }};
}

Case sums_case(std::shared_ptr<Lattice> l, bool optimal) {
    constexpr std::int32_t bins = 300, stride = bins + slack, width = 90, rings = 200;
    const auto field = noise(l->modes() * bins * record, -1, 1);
    const auto shapes_of_rings = noise(rings * 4 * stride, 0.3f, 1);
    const Shared<float> leak(l->rule.shifts * record), b(l->count() * record), g(l->count());
    const Shared<float> profile(l->modes() * 4 * stride);
    const Shared<std::int32_t> window(2 * l->modes()), ring(l->modes());
    for (Index i = 0; i < l->modes(); ++i) {
        ring[i] = window[2 * i] = static_cast<std::int32_t>(l->lines[3 * i]) % rings;
        window[2 * i + 1] = window[2 * i] + width;
        std::copy_n(&shapes_of_rings[ring[i] * 4 * stride], 4 * stride, &profile[i * 4 * stride]);
    }
    const auto span = [=](const Pair &p) {
        return std::pair{std::min(window[2 * p.first], window[p.second / 8 * 2]),
                         std::max(window[2 * p.first + 1], window[p.second / 8 * 2 + 1])};
    };
    const Shared<std::int32_t> rows(rings * rings), where(2 * rings * rings);
    const Shared<Span> spans(rings * rings + 1);
    std::int32_t count = 1;
    double total = 0;
    for (const Pair &p : l->pairs) {
        const auto [from, to] = span(p);
        total += images * (to - from);
        if (std::int32_t &row = rows[ring[p.first] * rings + ring[p.second / 8]]; !row) {
            row = count++, where[2 * row] = ring[p.first], where[2 * row + 1] = ring[p.second / 8];
            spans[row] = {spans[row - 1].start + spans[row - 1].count, from, to - from};
        }
    }
    const Shared<float> weights(spans[count - 1].start + bins), moments(2 * count);
    const auto edges = noise(2 * count, 1, 1);
    return {optimal ? "coupling_sums" : "paper_sums", total,
            [=](const Engine &e) {
                const Ridge ridge{profile.data, window.data};
                if (!optimal)
                    return paper_sums(e, {bins, l->count(), field.data, ridge, ridge,
                                          l->pairs.data(), 0, 1, b.data, g.data});
                pair_weights(e,
                             {bins, count, shapes_of_rings.data, shapes_of_rings.data, where.data,
                              spans.data, edges.data, 0, false, 1, weights.data, moments.data});
                coupling_sums(e, {bins, l->count(), rings, field.data, ring.data, ring.data,
                                  rows.data, spans.data, weights.data, moments.data,
                                  l->pairs.data(), leak.data, 0, b.data, g.data});
            },
            [=] {
                Misfit misfit;
                for (Index i = 0; i < l->count(); i += 37) {
                    const Pair &p = l->pairs[i];
                    const int lane = i % images, other = compose(lane, p.second % 8);
                    // The odd shape, the two even ones, and the noise.
                    std::vector<Complex> shapes[3];
                    std::vector<double> variance;
                    for (Index w = span(p).first; w < span(p).second; ++w) {
                        const float *a = &profile[p.first * 4 * stride + w];
                        const float *c = &profile[p.second / 8 * 4 * stride + w];
                        const Complex v = double{a[0]} * Complex(c[stride], -c[2 * stride]) +
                                          double{c[0]} * Complex(a[stride], a[2 * stride]);
                        const double tilt = a[2 * stride] * c[2 * stride];
                        shapes[0].push_back(optimal ? v.real() : v);
                        shapes[1].push_back(a[stride] * c[stride] * tilt);
                        shapes[2].push_back(a[0] * c[0] / tilt);
                        variance.push_back(optimal ? a[3 * stride] * c[3 * stride] : 1);
                    }
                    const auto dot = [&](int m, int n) {
                        double result = 0;
                        for (std::size_t w = 0; w < variance.size(); ++w)
                            result += (conj(shapes[m][w]) * shapes[n][w]).real() * variance[w];
                        return result;
                    };
                    for (int n = 2; optimal && n > 0; --n)
                        for (int m = 0; m < n; ++m) {
                            const double share = dot(m, n) / dot(n, n);
                            for (std::size_t w = 0; w < variance.size(); ++w)
                                shapes[m][w] -= share * shapes[n][w];
                        }
                    Complex sum;
                    const double norm = 4 * dot(0, 0);
                    for (Index w = span(p).first; w < span(p).second; ++w) {
                        const float *one = &field[(p.first * bins + w) * record + lane];
                        const float *two = &field[(p.second / 8 * bins + w) * record + other];
                        sum += Complex(0, -2) * shapes[0][w - span(p).first] *
                               Complex(one[0], -one[8]) * Complex(two[0], two[8]);
                    }
                    misfit.add(Complex(b[i * record + lane], b[i * record + 8 + lane]), sum / norm);
                }
                return misfit;
            }};
}

Case depth_case(Index nodes) {
    constexpr Index n = 131, functions = 11;
    const auto shapes = noise(4 * n, -1, 1), basis = noise(2 * functions * n, -1, 1);
    const Shared<std::int32_t> where(2 * nodes);
    const Shared<float> out(nodes * terms * functions);
    return {"depth_integrals", static_cast<double>(nodes),
            [=](const Engine &e) {
                depth_integrals(
                    e, {nodes, n, functions, shapes.data, where.data, basis.data, out.data});
            },
            [=] {
                Misfit misfit;
                for (Index j = 0; j < functions; ++j) {
                    double sum = 0;
                    for (Index z = 0; z < n; ++z)
                        sum += shapes[z] * shapes[z] * basis[j * n + z];
                    misfit.add(out[j], sum);
                }
                return misfit;
            }};
}

// Its check also covers kernel_rows, which must give the rows that the normal equations square.
Case normal_case(std::shared_ptr<Lattice> l) {
    constexpr Index width = 16, n = 11;
    const auto integrals = noise(80 * 80 * terms * width, -1, 1),
               position = noise(l->modes(), 0, 78);
    const auto b = noise(l->count() * record, -1, 1), g = noise(l->count(), 1, 2);
    const Index shifts = l->rule.shifts;
    const Shared<double> flow(shifts * 2 * n * (record + 2 * n)), sound(shifts * n * (record + n)),
        totals(shifts * 9);
    const KernelTable table{
        80, width, integrals.data, l->points.data(), l->shifts.data(), position.data, 0.1f};
    return {
        "normal_equations", static_cast<double>(l->count()),
        [=](const Engine &e) {
            flow.clear(), sound.clear();
            normal_equations(e, {table, l->count(), shifts, n, l->pairs.data(), b.data, g.data,
                                 flow.data, sound.data, totals.data, 0});
        },
        [=, keep = std::pair{integrals, position}] {
            const Shared<float> rows(l->count() * 3 * width);
            kernel_rows({*levels()[0].kernels, 1}, table, l->pairs.data(), l->count(), rows.data);
            std::vector<Complex> sums(2 * shifts);
            for (Index i = 0; i < l->count(); ++i) {
                const float *row = &rows[i * 3 * width];
                const double weight = 1 / double{g[i]} / l->pairs[i].repeat;
                sums[2 * l->pairs[i].shift] += weight * row[0] * Complex(row[width], b[i * record]);
                sums[2 * l->pairs[i].shift + 1] +=
                    weight * row[2 * width] * Complex(row[2 * width + 1], b[i * record]);
            }
            Misfit misfit;
            for (Index q = 0; q < shifts; ++q) {
                const double *row = &flow[q * 2 * n * (record + 2 * n)],
                             *still = &sound[q * n * (record + n)];
                misfit.add(Complex(row[record + n], row[0]), sums[2 * q]);
                misfit.add(Complex(still[record + 1], still[0]), sums[2 * q + 1]);
            }
            return misfit;
        }};
}

Case rice_case(Index pixels) {
    const auto values = noise(pixels, -600, 600);
    std::vector<bool> bits(16);
    const auto put = [&](unsigned value, int count) {
        while (count--)
            bits.push_back(value >> count & 1);
    };
    for (Index i = 0; i < pixels; ++i) {
        if (i % 32 == 0)
            put(8 + 1, 4);
        values[i] = std::round(values[i]);
        const int step = static_cast<int>(values[i] - (i ? values[i - 1] : 0));
        const unsigned code = step < 0 ? -2 * step - 1 : 2 * step;
        put(1, (code >> 8) + 1), put(code, 8);
    }
    const Shared<std::uint8_t> bytes(static_cast<Index>(bits.size() + 7) / 8);
    for (std::size_t i = 0; i < bits.size(); ++i)
        bytes[i / 8] |= bits[i] << (7 - i % 8);
    constexpr int copies = 17; // Some tiles are decoded side by side, and the last alone.
    const Shared<float> out(copies * pixels);
    return {"decode_rice", static_cast<double>(out.count),
            [=](const Engine &e) {
                RiceTile tiles[copies];
                std::fill_n(tiles, copies, RiceTile{0, bytes.count, pixels});
                e.kernels.rice(
                    {bytes.data, bytes.count, tiles, copies, 2, 32, 1, 0, -32768, out.data});
            },
            [=] {
                for (Index i = 0; i < out.count; ++i)
                    if (out[i] != values[i % pixels])
                        return 1.0;
                return 0.0;
            }};
}

double pattern(double x, double y) {
    return std::sin(0.7 * x + 0.2 * y) + std::cos(0.3 * x - 0.8 * y);
}

// Frames of the pattern, each moved further along x.
Shared<float> moving(Index side, double shift, Index frames = 2) {
    const Shared<float> cube(frames * side * side);
    for (Index i = 0; i < cube.count; ++i)
        cube[i] =
            static_cast<float>(pattern(i % side - shift * (i / side / side), i / side % side));
    return cube;
}

Case moments_case(Index side) {
    const Index plane = side * side;
    const Shared<float> cube = moving(side, 0.02), sums(7 * plane);
    return {"gradient_moments", static_cast<double>(plane),
            [=](const Engine &e) {
                sums.clear();
                gradient_moments(e, {2, side, side, cube.data, sums.data});
            },
            [=] {
                Misfit misfit;
                for (Index i = 0; i < plane; ++i)
                    misfit.add(sums[4 * plane + i], 0.02 * sums[i]);
                return misfit;
            }};
}

// The separable sums must agree with the whole correlation, which a filter that does nothing
// forces.
Case flct_case(Index side, bool boxes) {
    constexpr Index frames = flct_pairs + 2;
    const Shared<float> cube = moving(side, 0.2, frames), zeros(frames), identity(16),
                        sums(3 * side * side);
    std::fill_n(identity.data, 16, 1.0f);
    const auto job = [=](const float *filter, float *out) {
        return FlctJob{{16},       frames, side,   side,  cube.data, zeros.data,
                       zeros.data, 4,      filter, false, out};
    };
    return {boxes ? "flct_boxes" : "flct_shifts", static_cast<double>(side * side * (frames - 1)),
            [=](const Engine &e) {
                sums.clear(), flct_shifts(e, job(boxes ? identity.data : nullptr, sums.data));
            },
            [=] {
                const Shared<float> whole(sums.count);
                flct_shifts({*levels()[0].kernels, 1},
                            job(boxes ? nullptr : identity.data, whole.data));
                Misfit misfit;
                for (Index i = 0; i < sums.count; ++i)
                    misfit.add(sums[i], whole[i]);
                return misfit;
            }};
}

// Cubic convolution is exact for a quadratic.
Case remap_case(Index side) {
    const Index count = side * side;
    const auto exact = [](double x, double y) { return x * y + 3 * x; };
    const auto points = noise(3 * count, 1, static_cast<float>(side - 3));
    const Shared<float> image(count), out(count);
    const Shared<double> transform(32);
    for (Index i = 0; i < count; ++i)
        image[i] = static_cast<float>(exact(i % side, i / side));
    transform[0] = transform[5] = transform[11] = transform[23] = transform[27] = 1;
    return {"remap", static_cast<double>(count),
            [=](const Engine &e) {
                remap(e, {side, side, count, image.data, points.data, transform.data, out.data});
            },
            [=] {
                Misfit misfit;
                for (Index i = 0; i < count; ++i)
                    misfit.add(out[i], exact(points[i], points[count + i]));
                return misfit;
            }};
}

} // namespace

std::vector<Case> make_cases(int size) {
    const auto lattice = std::make_shared<Lattice>(size);
    const Index side = 6 * size + 1;
    return {pairs_case(lattice),      profile_case(lattice->modes()),
            sums_case(lattice, true), sums_case(lattice, false),
            depth_case(10 * size),    normal_case(lattice),
            frames_case(side),        series_case(size),
            planes_case(size),        product_case(size),
            born_case(size),          rice_case(8 * side),
            moments_case(side),       flct_case(side, false),
            flct_case(side, true),    remap_case(side),
            column_case(size)};
}

} // namespace heliocouple
