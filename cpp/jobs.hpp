// The jobs of the numerical core. Arrays are C-ordered, and the caller owns and has checked them.
//
// The kernels include this file under each instruction set, so it must hold no inline code.
#pragma once

#include <cstdint>

namespace heliocouple {

using Index = std::int64_t;

// A square lattice has eight symmetries. The eight images of a pair of modes share their weights,
// windows and kernels, so they ride in the eight lanes of a vector. Bit 2 of an image's number
// swaps x and y; then bit 0 negates x, and bit 1 negates y.
constexpr int images = 8;
// One complex number for each image: eight real parts, then eight imaginary parts.
constexpr int record = 2 * images;
// Rows end with this many spare floats, so that the widest vector can read past the last value.
constexpr int slack = 16;

// One ridge's factors of the coupling weights. Frequencies are in bins.
struct ProfileJob {
    Index modes, ridges, bins;
    float first_bin;
    const float *lines;      // [mode, ridge, 3]: frequency, width and height of every ridge
    const float *own;        // [mode, 4]: the same for this ridge, and its V at the surface
    const float *background; // [mode, bin]
    bool optimal;            // divide by S
    float *profile;          // [mode, 4, bin + slack]: P / V, the two parts of w R V, and S
};

// The modes of one ridge in the lattice's first octant, 0 <= y <= x.
struct Ridge {
    const float *profile;       // [mode, 4, bin + slack]
    const std::int32_t *window; // [mode, 2]: the first bin, and the one after the last
};

struct Pair {
    std::int32_t first;  // a mode
    std::int32_t second; // 8 x mode + image
    std::int32_t shift;  // the number of the wavevector q from the first to the second
    std::int32_t repeat; // how many times the list holds this pair's information
};

struct SumsJob {
    Index bins, count;
    const float *field; // [mode, bin, record]
    Ridge first, second;
    const Pair *pairs;
    const float *leak; // [shift, record]: the window's own correlation
    int offset;        // the second mode is read this many bins higher
    bool optimal;      // one span, and weights 1 / (S S'); else either window, and unit weights
    float unit;        // the frequency of one bin
    float *b;          // [pair, record]
    float *g;          // [pair]; infinite where the window is empty
};

// Integrals over depth of products of eigenfunctions, mixed over pairs of orders.
struct DepthJob {
    Index nodes, orders, heights, functions;
    const float *shapes;       // [wavenumber, order, 4, height]: H, V, dH/dz and dV/dz
    const std::int32_t *where; // [node, 2]: the two wavenumbers
    const float *mix;          // [node, order, order]
    const float *basis; // [2, function, height]: rho f dz, and (rho f summed from the top) dz
    float *integrals;   // [node, 4, function]: H H', V V', and their antisymmetric slopes
};

// The kernels of pairs of modes, interpolated in a table of depth integrals.
struct KernelTable {
    Index wavenumbers, width;   // width is the number of basis functions, padded to a multiple of 8
    const float *integrals;     // [wavenumber, wavenumber, 4, width]
    const std::int32_t *points; // [mode, 2]
    const std::int32_t *shifts; // [shift, 2]
    const float *position;      // [mode]: where the mode lies among the table's wavenumbers
    float step;                 // the lattice's spacing
};

struct NormalJob {
    KernelTable table;
    Index count, shifts, functions;
    const Pair *pairs;
    const float *b, *g;
    double *matrix; // [shift, 2 function, 2 width + record], added to: K' [K, B] / G
    double *totals; // [shift, images + 1], added to: |B|^2 / G for each image, and the pairs
};

// Turns one frame into the real or the imaginary part of an apodised complex image.
struct FrameJob {
    Index rows, columns, stride;
    const float *frame, *reference, *window; // [row, column]
    float centre, limit; // a pixel further than `limit` from reference + centre is left out
    int part;
    float *out; // [row, stride, 2]
};

struct RiceJob {
    const std::uint8_t *bytes;
    Index size, pixels;
    int pixel_bytes, block;
    double scale, zero;
    Index blank; // the stored value of a missing pixel
    float *out;
};

// Sums of gradient moments over consecutive frames.
struct MomentsJob {
    Index frames, rows, columns;
    const float *cube; // [frame, row, column]
    float *sums;       // [7, row, column], added to: xx, xy, yx, yy, xt, yt, and the count
};
// The derivative reads this many pixels to each side.
constexpr int derivative_reach = 5;

// Sums of Fisher & Welsch's shifts over consecutive frames.
struct FlctJob {
    Index frames, rows, columns;
    const float *cube;      // [frame, row, column]
    const float *level;     // [frame]: a typical value, taken off to keep precision
    const float *threshold; // [frame - 1]
    int half;               // the box holds the offsets 1 - half to half
    float sigma;
    const float *low_pass; // [2 half], a circular filter over lags; or null
    bool correct_bias;
    float *sums; // [3, row, column], added to: x shift, y shift, and the count
};
// FLCT works on tiles of this many rows and columns.
constexpr int tile_rows = 24, tile_columns = 128;

// Cubic interpolation of an image at the projections of points on the unit sphere.
struct RemapJob {
    Index rows, columns, count;
    const float *image;
    const double *points; // [point, 3]
    // Rows 0 to 2 take (point, 1) to homogeneous pixel coordinates, and rows 3 to 5 to the line of
    // sight. Row 6 is positive on the visible side. Row 7 is a velocity, whose part along the line
    // of sight is added.
    const double *transform; // [8, 4]
    float *out;
};

// The kernels of one instruction set. Each does one piece of a job, on one thread.
struct Kernels {
    void (*profile)(const ProfileJob &, Index mode);
    void (*sums)(const SumsJob &, Index begin, Index end, float *scratch);
    void (*depth)(const DepthJob &, Index node, float *scratch);
    void (*kernel_row)(const KernelTable &, const Pair &, float scale, float *row);
    void (*normal)(const NormalJob &, Index shift, const std::int32_t *, Index, float *scratch);
    Index (*frame)(const FrameJob &);
    bool (*rice)(const RiceJob &);
    void (*moments)(const MomentsJob &, Index row);
    void (*flct)(const FlctJob &, Index row, Index column, float *scratch);
    void (*remap)(const RemapJob &, Index begin, Index end);
};
// The normal equations take this many pairs at a time.
constexpr int normal_batch = 64;

} // namespace heliocouple
