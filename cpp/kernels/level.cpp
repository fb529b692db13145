// Compiled once for each instruction set, with HELIOCOUPLE_LEVEL as its name.
#include "flct.hpp"
#include "frame.hpp"
#include "moments.hpp"
#include "normal.hpp"
#include "remap.hpp"
#include "rice.hpp"
#include "sums.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {

extern const Kernels kernels;
const Kernels kernels{profile, sums, depth, kernel_row, normal, frame, rice, moments, flct, remap};

} // namespace heliocouple::HELIOCOUPLE_LEVEL
