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

// Calls keep(pair) for each pair whose first mode is in the group that starts at `begin`.
template <class Keep>
void visit(const PairRule &rule, const Lookup &modes, const Lookup &shifts, Index begin,
           const Keep &keep) {
    struct Member {
        std::int32_t mode, x, y, square;
        float frequency, width, separation;
    } members[group];
    int count = 0, left = modes.reach, right = 0, bottom = modes.reach, top = 0;
    for (Index i = begin; i < std::min(begin + group, rule.end); ++i) {
        const float *line = rule.first + 3 * i;
        if (line[2] < 0)
            continue;
        const int x = rule.points[2 * i], y = rule.points[2 * i + 1];
        members[count++] = {
            static_cast<std::int32_t>(i), x, y, x * x + y * y, line[0], line[1], line[2]};
        left = std::min(left, x), right = std::max(right, x);
        bottom = std::min(bottom, y), top = std::max(top, y);
    }
    for (int y = bottom - shifts.reach; count && y <= top + shifts.reach; ++y) {
        for (int x = left - shifts.reach; x <= right + shifts.reach; ++x) {
            const int across = std::abs(x), up = std::abs(y), square = x * x + y * y;
            const std::int32_t mode = modes(std::max(across, up), std::min(across, up));
            if (mode < 0 || rule.second[3 * mode + 2] < 0)
                continue;
            const float frequency = rule.second[3 * mode], width = rule.second[3 * mode + 1];
            const int image = (x < 0) + 2 * (y < 0) + 4 * (up > across);
            for (int i = 0; i < count; ++i) {
                const Member &one = members[i];
                // On one ridge a pair read backwards is its own conjugate, so keep the rising one.
                if ((rule.same_ridge && square < one.square) ||
                    std::abs(frequency - one.frequency) > one.separation * (width + one.width) / 2)
                    continue;
                const std::int32_t shift = shifts(x - one.x, y - one.y);
                if (shift < 0)
                    continue;
                const int mirrored = one.y == 0 || one.y == one.x ? 2 : 1;
                const int level = rule.same_ridge && square == one.square ? 2 : 1;
                keep(Pair{one.mode, images * mode + image, shift, mirrored * level});
            }
        }
    }
}

} // namespace

std::vector<Pair> list_pairs(const PairRule &rule, int threads) {
    const Lookup modes(rule.points, rule.modes), shifts(rule.shift, rule.shifts);
    const Index groups = (rule.end - rule.begin + group - 1) / group;
    std::vector<Index> starts(groups + 1);
    parallel_for(threads, groups, 0, [&](Index i, float *) {
        Index count = 0;
        visit(rule, modes, shifts, rule.begin + i * group, [&](const Pair &) { ++count; });
        starts[i + 1] = count;
    });
    for (Index i = 0; i < groups; ++i)
        starts[i + 1] += starts[i];
    std::vector<Pair> pairs(starts.back());
    parallel_for(threads, groups, 0, [&](Index i, float *) {
        Pair *next = pairs.data() + starts[i];
        visit(rule, modes, shifts, rule.begin + i * group, [&](const Pair &p) { *next++ = p; });
    });
    return pairs;
}

} // namespace heliocouple
