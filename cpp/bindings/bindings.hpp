// What the binding files share. python/heomx/_core.pyi documents the module.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "heomx/heomx.hpp"

namespace heomx::bindings {

namespace py = pybind11;

/// Converted if need be.
template <class T>
using Input = py::array_t<T, py::array::c_style | py::array::forcecast>;
/// Written in place, so never converted.
template <class T>
using Output = py::array_t<T, py::array::c_style>;

/// Lets Python's signal handlers run while the core works without the GIL.
class Signals {
 public:
  /// About ten times a second, takes the GIL for the handlers and then for `more`.
  template <class More>
  void check(const More& more) {
    if (Clock::now() - last_ < std::chrono::milliseconds(100)) return;
    const py::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    more();
    last_ = Clock::now();
  }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point last_ = Clock::now();
};

/// For Options::during_setup.
inline std::function<void()> signal_check() {
  return [signals = Signals()]() mutable { signals.check([] {}); };
}

Matrix to_matrix(const Input<Complex>& array);
/// A State on the memory of a (parts, ADOs, d, d) array, or with supports (parts, elements).
State borrow_state(const py::array& array, const Hierarchy& hierarchy);
Closure to_closure(const std::string& correction, const std::string& terminator);
Propagator to_propagator(const std::string& name);
Kernel to_kernel(const std::string& name);
const char* name_of(Propagator propagator);
const char* name_of(Kernel kernel);
/// Null for None.
std::shared_ptr<Communicator> to_communicator(const py::object& object);

void bind_sectors(py::module_& module);
void bind_model(py::module_& module);
void bind_hierarchy(py::module_& module);
void bind_estimate(py::module_& module);
void bind_solver(py::module_& module);

}  // namespace heomx::bindings
