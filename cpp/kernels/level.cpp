// Compiled once for each instruction set, with HELIOCOUPLE_LEVEL as its name.
#include "born.hpp"
#include "column.hpp"
#include "flct.hpp"
#include "frame.hpp"
#include "integrals.hpp"
#include "moments.hpp"
#include "normal.hpp"
#include "product.hpp"
#include "remap.hpp"
#include "rice.hpp"
#include "scattering.hpp"
#include "spectrum.hpp"
#include "sums.hpp"
#include "weights.hpp"

namespace heliocouple::HELIOCOUPLE_LEVEL {

extern const Kernels kernels;
const Kernels kernels{profile, weights,    sums,      paper_sums, depth,      window,     overlap,
                      column,  wave_power, gradients, advect,     forces,     kernel_row, normal,
                      screen,  frames,     parting,   series,     bins,       mean_power, planes,
                      rice,    moments,    flct,      remap,      swap_bytes, projection, product};

} // namespace heliocouple::HELIOCOUPLE_LEVEL
