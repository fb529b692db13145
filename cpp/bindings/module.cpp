// The private module heliocouple._core. Its arrays are described in jobs.hpp.
#include "arrays.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

// GCC's OpenMP threads do not survive a fork, and a child would wait for them for ever.
#if defined(_OPENMP) && defined(__GNUC__) && !defined(__clang__) && !defined(_WIN32) &&            \
    __GNUC__ >= 9
#define HELIOCOUPLE_END_THREADS_AT_FORK
#include <pthread.h>
#endif

using namespace heliocouple;
using namespace heliocouple::bindings;

PYBIND11_MODULE(_core, module) {
#ifdef _OPENMP
    // LLVM's runtime reads the environment at its first call, which must be now: see _openmp.py.
    static_cast<void>(omp_get_max_threads());
#endif
#ifdef HELIOCOUPLE_END_THREADS_AT_FORK
    pthread_atfork([] { omp_pause_resource_all(omp_pause_hard); }, nullptr, nullptr);
#endif
    module.attr("VERSION") = HELIOCOUPLE_VERSION;
    module.attr("HAS_OPENMP") = has_openmp();
    module.attr("SLACK") = slack;
    module.attr("SHAPES") = window_shapes;
    module.attr("BLOCK") = columns_a_block;
    module.attr("MODES_A_BLOCK") = modes_a_block;
    module.attr("TERMS") = terms;
    py::list names;
    for (const Level &level : levels())
        names.append(level.name);
    module.attr("LEVELS") = py::tuple(names);

    py::class_<Engine> engine(module, "Engine");
    engine.def(py::init([](const std::string &name, int threads) {
                   require(threads >= 1 && threads <= 1024, "threads must be from 1 to 1024");
                   for (const Level &level : levels())
                       if (level.name == name)
                           return Engine{*level.kernels, threads};
                   throw py::value_error("this CPU does not run the level " + name);
               }),
               py::arg("level"), py::arg("threads"));
    engine.def_readonly("threads", &Engine::threads);
    bind_couplings(engine);
    bind_images(engine);
    bind_spectra(engine);
    bind_waves(engine);
}
