// The tables of a Fourier transform of one size.
#pragma once

#include <cmath>
#include <stdexcept>
#include <vector>

#include "jobs.hpp"

namespace heliocouple {

class FourierTables {
  public:
    explicit FourierTables(Index size) {
        Index rest = size;
        for (; rest > 0 && rest % 4 == 0; rest /= 4)
            radices.push_back(4);
        for (std::int32_t prime = 2; prime <= largest_radix; ++prime)
            for (; rest > 0 && rest % prime == 0; rest /= prime)
                radices.push_back(prime);
        if (rest != 1)
            throw std::invalid_argument("the transform's size has too large a prime factor");
        for (Index k = 0; k < size; ++k) {
            const double angle =
                -2 * std::acos(-1.0) * static_cast<double>(k) / static_cast<double>(size);
            roots.insert(roots.end(), {static_cast<float>(std::cos(angle)),
                                       static_cast<float>(std::sin(angle))});
            // The digits of k come out in reverse order.
            Index place = 0, digits = k;
            for (const Index radix : radices)
                place = place * radix + digits % radix, digits /= radix;
            places.push_back(static_cast<std::int32_t>(place));
        }
    }

    FourierPlan plan() const {
        return {static_cast<Index>(places.size()), radices.data(), places.data(), roots.data()};
    }

  private:
    std::vector<std::int32_t> radices, places;
    std::vector<float> roots;
};

} // namespace heliocouple
