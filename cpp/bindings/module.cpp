#include "bindings.hpp"
#include "propagate/linear_solver.hpp"
#include "support/gauss_rule.hpp"

#ifdef _OPENMP
#include <omp.h>
#include <pthread.h>
#endif

PYBIND11_MODULE(_core, module) {
  using namespace heomx::bindings;
#if defined(_OPENMP) && !defined(KMP_VERSION_MAJOR)
  // A forked child would wait for ever on GNU OpenMP's threads, which it does not inherit.
  pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif
  // NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature.
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const heomx::MemoryLimitError& error) {
      py::set_error(PyExc_MemoryError, error.what());
    }
  });
  bind_sectors(module);
  bind_model(module);
  bind_hierarchy(module);
  bind_estimate(module);
  bind_solver(module);
  module.def("simd_levels", heomx::simd_levels);
  module.attr("STEADY_VECTORS") =
      py::make_tuple(heomx::detail::least_solver_vectors, heomx::detail::usual_solver_vectors);
  module.def(
      "gauss_rule", [](std::vector<double> points, std::vector<double> weights, std::size_t size) {
        const auto rule = heomx::detail::gauss_rule({std::move(points), std::move(weights)}, size);
        return std::pair(rule.nodes, rule.weights);
      });
}
