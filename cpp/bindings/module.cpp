// The private module heliocouple._core. Its arrays are described in jobs.hpp.
#include "arrays.hpp"

using namespace heliocouple;
using namespace heliocouple::bindings;

PYBIND11_MODULE(_core, module) {
    module.attr("HAS_OPENMP") = has_openmp();
    module.attr("SLACK") = slack;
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
}
