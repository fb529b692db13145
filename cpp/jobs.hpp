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

// One ridge's factors of the coupling weights. The third is the imaginary part of
// w R V for the paper's weights, and otherwise the root of the line's asymmetric factor.
// Frequencies are in bins.
struct ProfileJob {
    Index modes, bins;
    float first_bin, taper; // a line's asymmetry fades beyond `taper` from its centre
    const float *own;       // [mode, 5]: the ridge's line, and its V at the surface
    const float *power;     // [mode, bin]: S
    bool optimal;           // divide by S
    float *profile;         // [mode, 4, bin + slack]: P / V, the real part of w R V, the third, S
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

// Where one row of weights lies: among all the weights, and among the first mode's bins.
struct Span {
    std::int32_t start, from, count;
};

// The real weights v of pairs of lines, such that B = sum v conj(phi) phi' / 2 i.
struct WeightsJob {
    Index bins, rows;
    const float *first, *second; // [line, 4, bin + slack]: the two ridges' profiles
    const std::int32_t *where;   // [row, 2]: the two lines
    const Span *spans;
    const float *edges; // [row, 2]: the shares of its first and its last bin that count
    int offset;         // the second line is read this many bins higher
    bool probe;         // weigh the peaks, which the usual weights leave out
    float unit;         // the frequency of one bin
    float *weights;
    float *moments; // [row, 2]: G, which is infinite if nothing counts, and sum v (S + S') / 2
};

// B and G with those weights. Modes whose lines nearly agree lie in one ring, and share its line.
struct SumsJob {
    Index bins, count, second_rings;
    const float *field;                 // [mode, bin, record]
    const std::int32_t *first, *second; // [mode]: its ring on each ridge
    const std::int32_t *rows;           // [first ring, second ring]
    const Span *spans;
    const float *weights, *moments;
    const Pair *pairs;
    const float *leak; // [shift, record]: the window's own correlation
    int offset;        // the second mode is read this many bins higher
    float *b;          // [pair, record]
    float *g;          // [pair]
};

// B and G with the paper's weights, conj(Hw), over either mode's window.
struct PaperSumsJob {
    Index bins, count;
    const float *field;
    Ridge first, second;
    const Pair *pairs;
    int offset;
    float unit;
    float *b, *g;
};

// A table holds these depth integrals: of H H', of V V', of their antisymmetric slopes, and of D
// D'.
constexpr int terms = 5;
constexpr int most_functions = 40;

// Integrals over depth of products of two eigenfunctions. The term for sound speed is left at zero.
struct DepthJob {
    Index nodes, heights, functions;
    const float *shapes;       // [mode, 4, height]: H, V, dH/dz and dV/dz
    const std::int32_t *where; // [node, 2]: the two modes
    const float *basis; // [2, function, height]: rho f dz, and (rho f summed from the top) dz
    float *integrals;   // [node, term, function]
};

// The kernels of pairs of modes, interpolated in a table of depth integrals.
struct KernelTable {
    Index wavenumbers, width;   // width is the number of basis functions, padded to a multiple of 8
    const float *integrals;     // [wavenumber, wavenumber, term, width]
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
    double *flow;   // [shift, 2 function, record + 2 function], added to: K' [B, K] / G
    double *sound;  // [shift, function, record + function], added to: the same for sound speed
    double *totals; // [shift, images + 1], added to: |B|^2 / G for each image, and the pairs
    int reach;      // pairs of one q may share a kernel if their k differ by so many steps at most
};

// The wave equation is solved for this many columns at once, each with its own k and frequency.
constexpr int columns_a_block = 16;
// One complex number for each column of a block: the real parts, then the imaginary parts.
constexpr int bundle = 2 * columns_a_block;

// Where the top levels of each block lie in an array of [level of a block, part, side, bundle]. The
// parts are H, V, D = dV/dz - k H and perhaps dH/dz, or the forces on the first two or three. The
// sides share a column's k and frequency, as the images of a wavevector do.
struct ColumnLayout {
    Index blocks, sides;
    const std::int32_t *starts; // [block + 1]
};

// A stratified model, cut into cells that run downward, under an isothermal atmosphere.
struct Medium {
    Index cells;
    const float *layers; // [cell, 4]: thickness, mass, c^2, and the absorber's Im s^2 / Re s^2
    float gravity;
    float top_density, top_c2, per_scale_height; // those of the atmosphere, at its base
};

// The response of the model to forces.
struct ColumnJob {
    ColumnLayout layout;
    Medium medium;
    Index source_cell, force_parts, field_parts;
    const std::int32_t *levels; // [level]: the cells in which fields are held, increasing
    const float *roots;         // [level]: the root of the mass that each stands for
    bool shallow;            // no wave reaches below a block's levels, so the solution ends there
    const float *wavenumber; // [block, column]
    const float *square;     // [block, bundle]: s^2 = w^2 + i w Gamma
    const float *source;     // [block, 3, side, bundle]: forces in `source_cell`; or null
    const float *force;      // in the layout, each over the root of its level's mass; or null
    float *field;            // in the layout
};

// The power N |psi + c|^2 that is seen in one cell, where psi is the response there to a force
// there, at s^2 = w^2 (1 + e) + i w Gamma.
struct WavePowerJob {
    Medium medium;
    Index seen, wavenumbers, bins; // the bins fill whole blocks
    const float *wavenumber;       // [wavenumber]
    const float *frequency;        // [bin]
    const std::int32_t *depths;    // [wavenumber, block]: how many cells the waves reach
    const float *unknowns;         // [4, wavenumber, bin]: N, Gamma, e and c
    float *power; // [4, wavenumber, bin]: the power, and its derivatives by Gamma, e and c
};

// One level of a wave field, and the periodic grid on which a flow acts on it. The sides are the
// eight images, and the level is held by the first `blocks` of the layout.
struct LayerJob {
    ColumnLayout layout;
    Index level, blocks, plane;
    const std::int32_t *slots; // [block, image, column]: each wavevector's place in a plane
    const float *wavevector;   // [block, image, 2, column]
};
// The gradient of the displacement has this many distinct parts, since its horizontal part is
// itself a gradient: xx, xy, yy, the horizontal slopes of V, and the vertical ones of x, y and V.
constexpr int gradient_parts = 8;

// The window along a ray is held by this many shapes.
constexpr int window_shapes = 3;
// One cell of a wave field: H, V and D, each of the wave that the sources drive and then of the
// Green's function.
constexpr int wave_cell = 3 * 2 * bundle;

// Multiplies one block of frequencies of the waves by the window, which mixes their wavenumbers.
struct WindowJob {
    ColumnLayout waves, windowed; // a block for each wavenumber
    const float *field;           // [cell of a block, wave_cell]
    const float *matrices;        // [windowed wavenumber, wavenumber, shape]
    const std::int32_t *near;     // [windowed wavenumber, 2]: the range of wavenumbers that count
    float *out;                   // [cell of a block, shape, wave_cell]
};

// Integrals over depth, and sums over one block of frequencies and over the window's shapes, of one
// mode's driven wave times the other's Green's function.
struct OverlapJob {
    ColumnLayout layout;
    Index nodes, cells, functions;
    const float *field;        // [cell of a block, shape, wave_cell]
    const std::int32_t *where; // [node, 2]: the two wavenumbers
    const float *weights;      // [node, column]; a node whose weights are all zero is passed over
    const float *frequency;    // [column]
    const float *basis;        // [3, function, cell]: for the plain, the slope and the sound terms
    float *integrals;          // [node, which mode is driven, term, function], added to
};

// FLCT transforms its own small boxes, whose sides have no larger prime factor than this. Every
// transform of a cube is FFTW's, and the jobs below only fill and empty its buffers.
constexpr int largest_radix = 61;

// What a transform needs. The functions of core.hpp fill in all but the size.
struct FourierPlan {
    Index size;
    const std::int32_t *radices = nullptr; // their product is the size
    const std::int32_t *places = nullptr;  // [size]: where each term ends
    const float *roots = nullptr;          // [size, 2]: exp(-2 pi i k / size)
};

// Takes the reference image and its own median off each frame, in place, and sets bad pixels to
// NaN.
struct ScreenJob {
    Index frames, pixels, samples;
    float *cube;                     // [frame, pixel]
    const float *reference, *window; // [pixel]
    const std::int32_t *sample;      // [sample]: the pixels that give the median
    float limit;                     // a pixel that is left further than this from zero is bad
    Index most_bad;                  // a frame with more inside the window is not fit to use
    float *means;                    // [frame]: that of the good pixels, or NaN if unfit
    std::int32_t *bad;               // [pixel], added to: in how many fit frames it was bad
    std::int32_t *lacking;           // [frame]: the number of bad pixels inside the window
};

struct FrameSums {
    double sum;
    Index good;
};

// Puts one or two screened frames, less their means and times the window, into the real and the
// imaginary part of one image. A frame that is unfit gives zeros.
struct FrameJob {
    Index frames, rows, columns;
    Index plane, stride, image_stride; // between frames, their rows, and the image's rows
    const float *cube, *means;
    const float *window; // [row, column]
    float *total;        // [row, column], added to: the frames less their means, but for bad pixels
    float *image;        // [row, image_stride, 2]
};

// Parts the transform of such an image into those of its frames, at some wavevectors.
struct PartingJob {
    Index frames, wanted;
    const float *transform;    // [place, 2]
    const std::int32_t *slots; // [wanted, 2]: the places of k and of -k
    float *series;             // [frame, wanted, 2]
};

// The series of the images 0, 1, 4 and 5 of some modes, on their way through the transform in time.
constexpr int trends = 4, modes_a_block = 4, series_a_block = modes_a_block * images / 2;
struct SeriesJob {
    Index frames, modes, first, count; // the block holds `count` of the modes, from `first` on
    const float *series;               // [frame, mode, 4, 2]
    const float *trend;                // [frame, trends]: orthonormal, and zero in a missing frame
    const float *gain;                 // [frame]: zero there too
    Index reach;                       // a missing frame is filled from this many to each side
    const float *fill;                 // [frame, 2 reach + 1]: with these weights
    float *block;                      // [frame, series_a_block, 2]: detrended, times the gain
};
struct BinsJob {
    Index frames, count, first_bin, bins;
    const float *transform; // [series_a_block, frame, 2], backward in time
    float *field;           // [count, bin, record]
};

// Divides a spectrum by 1 - i share lean, and adds up each image's power over the bins.
struct ProjectionJob {
    Index modes, bins;
    const float *share;   // [mode, bin]: H / V
    const float *lean;    // [mode, image]
    const float *weights; // [mode, bin]
    float *field;         // [mode, bin, record]
    float *power;         // [mode, image]: the weighted sum
};

// Lays some of a spectrum's bins on periodic planes of wavevectors, or takes them from there.
struct PlanesJob {
    Index bins, first_bin, held, count, plane;
    bool to_planes;
    float *field;              // [mode, bin, record]
    const std::int32_t *modes; // [count]: those that take part
    const std::int32_t *slots; // [count, image]: their places in a plane
    const float *gain;         // [count, bin]; or null
    float *planes;             // [held, plane, 2]
};

struct RiceTile {
    Index first, size, pixels; // its first byte, its bytes and its pixels
};

// How floats were rounded to the numbers that are stored.
struct Quantisation {
    const double *levels; // [tile, 2]: the step between levels, and the value of level 0
    const float *dither;  // [dither_count]: the standard's random numbers; null for no dither
    Index seed;           // the one of those that starts the first tile's
    bool keeps_zeros;     // whether one number stands for exactly zero
};
constexpr Index dither_count = 10000;

struct RiceJob {
    const std::uint8_t *bytes;
    Index size;
    const RiceTile *tiles;
    Index count;
    int pixel_bytes, block;
    double scale, zero;
    Index blank; // the stored value of a missing pixel
    float *out;
    const Quantisation *floats = nullptr; // With this, tiles of no bytes are passed over.
};

// Sums of gradient moments over consecutive frames.
struct MomentsJob {
    Index frames, rows, columns;
    const float *cube; // [frame, row, column]
    float *sums;       // [7, row, column], added to: xx, xy, yx, yy, xt, yt, and the count
};
// The derivative reads this many pixels to each side.
constexpr int derivative_reach = 5;

// Sums of Fisher & Welsch's shifts over consecutive frames. The box holds the offsets from
// 1 - side / 2 to side / 2.
struct FlctJob {
    FourierPlan plan; // of the box's side
    Index frames, rows, columns;
    const float *cube;      // [frame, row, column]
    const float *level;     // [frame]: a typical value, taken off to keep precision
    const float *threshold; // [frame - 1]
    float sigma;
    const float *low_pass; // [side]: the filter on the correlation's transform; or null
    bool correct_bias;
    float *sums; // [3, row, column], added to: x shift, y shift, and the count
};
// FLCT works on tiles of this many rows and columns, and on this many pairs of frames at a time.
constexpr int tile_rows = 24, tile_columns = 128, flct_pairs = 18;

// Cubic interpolation of an image at the projections of points on the unit sphere.
struct RemapJob {
    Index rows, columns, count;
    const float *image;
    const float *points; // [3, point]: x, y and z - 1
    // Rows 0 to 2 take (x, y, z, 1) to homogeneous pixel coordinates, and rows 3 to 5 to the line
    // of sight. Row 6 is positive on the visible side. Row 7 is a velocity, whose part along the
    // line of sight is added.
    const double *transform; // [8, 4]
    float *out;
};

// The part of a row outside which it is zero.
struct Band {
    Index from, to;
};

// One matrix times each of some others. A piece of it is this many rows of one result.
constexpr int product_rows = 6;
struct ProductJob {
    Index layers, rows, terms, columns;
    const float *left;              // [row, term]
    const float *right;             // [layer, term, column]
    float *out;                     // [layer, row, column]
    const Band *of_rows, *of_terms; // those of `left` and of `right`, which the core finds itself
};

// The kernels of one instruction set. Each does one piece of a job, on one thread.
struct Kernels {
    void (*profile)(const ProfileJob &, Index mode);
    void (*weights)(const WeightsJob &, Index row, float *scratch);
    void (*sums)(const SumsJob &, Index begin, Index end, float *scratch);
    void (*paper_sums)(const PaperSumsJob &, Index begin, Index end, float *scratch);
    void (*depth)(const DepthJob &, Index node, float *scratch);
    void (*window)(const WindowJob &, Index cell, float *scratch);
    void (*overlap)(const OverlapJob &, const std::int32_t *nodes, Index members, float *scratch);
    void (*column)(const ColumnJob &, Index block, float *scratch);
    void (*wave_power)(const WavePowerJob &, Index wavenumber, float *scratch);
    void (*gradients)(const LayerJob &, const float *field, float *planes);
    void (*advect)(Index plane, const float *gradients, const float *flow, Index parts, float *out);
    void (*forces)(const LayerJob &, const float *planes, Index parts, const float *scales,
                   float *);
    void (*kernel_row)(const KernelTable &, const Pair &, float *row);
    void (*normal)(const NormalJob &, Index shift, const std::int32_t *, Index, float *scratch);
    FrameSums (*screen)(const ScreenJob &, float *frame, float centre);
    void (*frames)(const FrameJob &);
    void (*parting)(const PartingJob &);
    void (*series)(const SeriesJob &);
    void (*bins)(const BinsJob &);
    void (*mean_power)(const float *field, Index count, float *power);
    void (*planes)(const PlanesJob &);
    bool (*rice)(const RiceJob &);
    void (*moments)(const MomentsJob &, Index row);
    void (*flct)(const FlctJob &, Index row, Index column, float *scratch);
    void (*remap)(const RemapJob &, Index begin, Index end);
    void (*swap_bytes)(float *values, Index count);
    void (*projection)(const ProjectionJob &, Index mode);
    void (*product)(const ProductJob &, Index layer, Index first_row);
};
// The normal equations take this many pairs at a time.
constexpr int normal_batch = 64;

} // namespace heliocouple
