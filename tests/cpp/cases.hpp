// A problem for each kernel, with a slow check of its answer. The tests and the benchmarks share
// them.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "core.hpp"

namespace heliocouple {

struct Case {
    std::string name;
    double items; // bins, pairs or pixels in one run
    std::function<void(const Engine &)> run;
    std::function<double()> error; // of the latest run, relative to the answer's size
};

constexpr double tolerance = 2e-3;

// `size` is about the side of each problem.
std::vector<Case> make_cases(int size);

} // namespace heliocouple
