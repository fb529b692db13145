// Checks every kernel at every level that this CPU runs. It needs no Python, so it runs emulated
// too.
#include <cstdio>

#include "cases.hpp"

using namespace heliocouple;

int main() {
    int passed = 0, failed = 0;
    for (const Level &level : levels()) {
        std::printf("level %s\n", level.name.c_str());
        for (int threads : {1, 3}) {
            for (const Case &item : make_cases(12)) {
                item.run({*level.kernels, threads});
                const double error = item.error();
                ++(error < tolerance ? passed : failed);
                if (!(error < tolerance))
                    std::printf("FAILED %s on %d threads: %g\n", item.name.c_str(), threads, error);
            }
        }
    }
    std::printf("OpenMP %s\n%d passed, %d failed\n", has_openmp() ? "on" : "OFF", passed, failed);
    return failed != 0;
}
