// Finds the instruction sets that this CPU and its operating system support.
#include "core.hpp"

#ifdef HELIOCOUPLE_X86
#ifdef _MSC_VER
#include <intrin.h>
#else
#include <cpuid.h>
#endif
#endif

namespace heliocouple {

namespace baseline {
extern const Kernels kernels;
}

#ifdef HELIOCOUPLE_X86
namespace avx2 {
extern const Kernels kernels;
}
namespace avx512 {
extern const Kernels kernels;
}

namespace {

enum Register { eax, ebx, ecx, edx };

unsigned cpu_word(unsigned leaf, Register which) {
#ifdef _MSC_VER
    int words[4];
    __cpuidex(words, static_cast<int>(leaf), 0);
#else
    unsigned words[4] = {};
    __get_cpuid_count(leaf, 0, &words[0], &words[1], &words[2], &words[3]);
#endif
    return static_cast<unsigned>(words[which]);
}

// Which registers the operating system saves when it switches tasks.
unsigned saved_state() {
#ifdef _MSC_VER
    return static_cast<unsigned>(_xgetbv(0));
#else
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
#endif
}

bool has(unsigned word, std::initializer_list<int> bits) {
    for (int bit : bits)
        if (!(word >> bit & 1))
            return false;
    return true;
}

// x86-64-v3: FMA, MOVBE, OSXSAVE, AVX, F16C; BMI1, AVX2, BMI2; LZCNT.
bool runs_avx2() {
    return cpu_word(0, eax) >= 7 && has(cpu_word(1, ecx), {12, 22, 27, 28, 29}) &&
           has(cpu_word(7, ebx), {3, 5, 8}) && has(cpu_word(0x80000001, ecx), {5}) &&
           has(saved_state(), {1, 2});
}

// x86-64-v4: AVX-512 F, DQ, CD, BW and VL.
bool runs_avx512() {
    return runs_avx2() && has(cpu_word(7, ebx), {16, 17, 28, 30, 31}) &&
           has(saved_state(), {5, 6, 7});
}

} // namespace
#endif

const std::vector<Level> &levels() {
    static const std::vector<Level> found = [] {
#if defined(__aarch64__) || defined(_M_ARM64)
        std::vector<Level> list{{"neon", &baseline::kernels}};
#else
        std::vector<Level> list{{"baseline", &baseline::kernels}};
#endif
#ifdef HELIOCOUPLE_X86
        if (runs_avx2())
            list.push_back({"avx2", &avx2::kernels});
        if (runs_avx512())
            list.push_back({"avx512", &avx512::kernels});
#endif
        return list;
    }();
    return found;
}

bool has_openmp() {
#ifdef _OPENMP
    return true;
#else
    return false;
#endif
}

} // namespace heliocouple
