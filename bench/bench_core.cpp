// Times each kernel at each CPU level, on one thread, and checks the answer that it timed.
#include <benchmark/benchmark.h>

#include "cases.hpp"

using namespace heliocouple;

int main(int argc, char **argv) {
    bool wrong = false;
    for (const Case &item : make_cases(66)) {
        for (const Level &level : levels()) {
            const auto time = [item, level, &wrong](benchmark::State &state) {
                for (auto _ : state)
                    item.run({*level.kernels, 1});
                state.SetItemsProcessed(static_cast<Index>(item.items) * state.iterations());
                if (!(item.error() < tolerance))
                    wrong = true, state.SkipWithError("wrong answer");
            };
            benchmark::RegisterBenchmark((item.name + "/" + level.name).c_str(), time)
                ->Unit(benchmark::kMillisecond);
        }
    }
    benchmark::Initialize(&argc, argv);
    benchmark::RunSpecifiedBenchmarks();
    return wrong;
}
