// Arrays and misfits for the cases.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <memory>
#include <random>

#include "cases.hpp"

namespace heliocouple {

using Complex = std::complex<double>;

// An array, starting on a cache line, that all copies of a lambda share.
template <class T> struct Shared {
    explicit Shared(Index n) : count(n), memory(std::make_shared<std::vector<T>>(n + 64)) {
        const auto address = reinterpret_cast<std::intptr_t>(memory->data());
        data = memory->data() + (-address & 63) / sizeof(T);
    }
    T &operator[](Index i) const { return data[i]; }
    void clear() const { std::fill(data, data + count, T{}); }
    Index count;
    std::shared_ptr<std::vector<T>> memory;
    T *data;
};

inline Shared<float> noise(Index count, float low, float high) {
    static std::mt19937 random(1);
    Shared<float> values(count);
    std::generate(values.data, values.data + count,
                  [&] { return std::uniform_real_distribution<float>(low, high)(random); });
    return values;
}

struct Misfit {
    double error = 0, size = 0;
    void add(Complex found, Complex wanted) {
        error += std::norm(found - wanted), size += std::norm(wanted);
    }
    operator double() const { return std::sqrt(error / size); }
};

// The cases of the jobs that make a spectrum.
Case frames_case(Index side);
Case series_case(Index size);
Case planes_case(Index size);
Case product_case(Index size);

// Those of the jobs on the wave equation.
Case column_case(Index blocks);
Case born_case(Index rows);

} // namespace heliocouple
