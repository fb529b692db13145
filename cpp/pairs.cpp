// Lists the pairs of modes to couple, one for each set of eight images.
#include <algorithm>
#include <cmath>

#include "core.hpp"
#include "parallel.hpp"

namespace heliocouple {
namespace {

// This many first modes share the second-level cache while their partners stream past them.
constexpr Index group = 16;

// A value for each point of a square about the origin, and -1 where none was set.
class Lookup {
  public:
    Lookup(const std::int32_t *points, Index count) {
        for (Index i = 0; i < 2 * count; ++i)
            reach = std::max(reach, std::abs(points[i]));
        values.assign(slot(reach, reach) + 1, -1);
        for (Index i = 0; i < count; ++i)
            values[slot(points[2 * i], points[2 * i + 1])] = static_cast<std::int32_t>(i);
    }
    std::int32_t operator()(int x, int y) const {
        return std::abs(x) > reach || std::abs(y) > reach ? -1 : values[slot(x, y)];
    }
    int reach = 0;

  private:
    std::size_t slot(int x, int y) const {
        return static_cast<std::size_t>(Index{y + reach} * (2 * reach + 1) + x + reach);
    }
    std::vector<std::int32_t> values;
};

// A second mode, and a bit for each first mode of a group that it pairs with.
struct Partner {
    std::int32_t code, x, y;
    unsigned members;
};

struct Group {
    std::vector<Partner> partners;
    Index pairs = 0;
};

// The partners of the group of first modes that starts at `begin`.
Group find_partners(const PairRule &rule, const Lookup &modes, float widest, Index begin) {
    float xs[group] = {}, ys[group] = {}, least[group] = {}, frequencies[group] = {};
    float widths[group] = {}, separations[group];
    std::fill_n(separations, group, -1.0f);
    int left = modes.reach, right = -modes.reach, bottom = left, top = right;
    for (Index i = 0; i < std::min(group, rule.end - begin); ++i) {
        const float *line = rule.first + 3 * (begin + i);
        if (line[2] < 0)
            continue;
        const int x = rule.points[2 * (begin + i)], y = rule.points[2 * (begin + i) + 1];
        xs[i] = static_cast<float>(x), ys[i] = static_cast<float>(y);
        // On one ridge a pair read backwards is its own conjugate, so keep the rising one.
        least[i] = rule.same_ridge ? static_cast<float>(x * x + y * y) : 0;
        frequencies[i] = line[0], widths[i] = line[1], separations[i] = line[2];
        left = std::min(left, x), right = std::max(right, x);
        bottom = std::min(bottom, y), top = std::max(top, y);
    }
    static constexpr unsigned bits[group] = {1,   2,   4,    8,    16,   32,   64,    128,
                                             256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
    const int reach = static_cast<int>(std::sqrt(widest));
    Group found;
    for (int y = bottom - reach; left <= right && y <= top + reach; ++y) {
        for (int x = left - reach; x <= right + reach; ++x) {
            const int across = std::abs(x), up = std::abs(y);
            const std::int32_t mode = modes(std::max(across, up), std::min(across, up));
            if (mode < 0 || rule.second[3 * mode + 2] < 0)
                continue;
            const float frequency = rule.second[3 * mode], width = rule.second[3 * mode + 1];
            const float own_x = static_cast<float>(x), own_y = static_cast<float>(y);
            const float square = static_cast<float>(x * x + y * y);
            unsigned members = 0, count = 0;
            for (int i = 0; i < group; ++i) {
                const float dx = own_x - xs[i], dy = own_y - ys[i];
                const bool near = std::abs(frequency - frequencies[i]) <=
                                  separations[i] * (width + widths[i]) / 2;
                const unsigned keep = near & (square >= least[i]) & (dx * dx + dy * dy <= widest);
                members |= -keep & bits[i], count += keep;
            }
            if (members)
                found.partners.push_back(
                    {images * mode + (x < 0) + 2 * (y < 0) + 4 * (up > across), x, y, members});
            found.pairs += count;
        }
    }
    return found;
}

void write_pairs(const PairRule &rule, const Lookup &shifts, Index begin, const Group &found,
                 Pair *out) {
    for (const Partner &partner : found.partners) {
        const int square = partner.x * partner.x + partner.y * partner.y;
        auto mode = static_cast<std::int32_t>(begin);
        for (unsigned members = partner.members; members; members >>= 1, ++mode) {
            if (!(members & 1))
                continue;
            const int x = rule.points[2 * mode], y = rule.points[2 * mode + 1];
            const int mirrored = y == 0 || y == x ? 2 : 1;
            const int level = rule.same_ridge && square == x * x + y * y ? 2 : 1;
            *out++ = {mode, partner.code, shifts(partner.x - x, partner.y - y), mirrored * level};
        }
    }
}

} // namespace

std::vector<Pair> list_pairs(const PairRule &rule, int threads) {
    const Lookup modes(rule.points, rule.modes), shifts(rule.shift, rule.shifts);
    int widest = 0;
    for (const std::int32_t *q = rule.shift; q < rule.shift + 2 * rule.shifts; q += 2)
        widest = std::max(widest, q[0] * q[0] + q[1] * q[1]);
    std::vector<Group> groups(pieces(rule.end - rule.begin, group));
    const auto count = static_cast<Index>(groups.size());
    parallel_for(threads, count, 0, [&](Index i, float *) {
        groups[i] = find_partners(rule, modes, static_cast<float>(widest), rule.begin + i * group);
    });
    std::vector<Index> starts(count + 1);
    for (Index i = 0; i < count; ++i)
        starts[i + 1] = starts[i] + groups[i].pairs;
    std::vector<Pair> pairs(starts.back());
    parallel_for(threads, count, 0, [&](Index i, float *) {
        write_pairs(rule, shifts, rule.begin + i * group, groups[i], pairs.data() + starts[i]);
    });
    return pairs;
}

} // namespace heliocouple
