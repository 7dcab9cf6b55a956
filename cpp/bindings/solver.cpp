// The solver. Its calls release the GIL, and take it back only to check for signals.
#include <mutex>

#include "bindings.hpp"
#include "engine.hpp"
#include "propagate/leja_basis.hpp"
#include "support/checks.hpp"

namespace heomx::bindings {
namespace {

using detail::require;

// Python threads may share one solver, so its calls take turns.
struct SharedSolver {
  detail::Engine engine;
  std::recursive_mutex mutex{};
  bool busy = false;

  template <class Work>
  auto use(const Work& work) {
    const py::gil_scoped_release released;
    const std::scoped_lock lock(mutex);
    require(!busy, "a solver cannot be used from within its own callback");
    busy = true;
    const std::unique_ptr<bool, void (*)(bool*)> idle(&busy, [](bool* flag) { *flag = false; });
    return work();
  }

  const detail::Generator& generator() const { return engine.generator(); }

  // A block's complex numbers come as pairs of real ones, on a last axis of twice the length.
  State borrow(const py::array& array) const {
    const auto [rows, columns, states, packed] = generator().shape();
    const auto has = [&](py::ssize_t axis, std::size_t length) {
      return static_cast<std::size_t>(array.shape(axis)) == length;
    };
    const bool sparse = engine.hierarchy().supports() != nullptr;
    if (packed) {
      const State state = borrow_state(array, engine.hierarchy());
      require(sparse || has(2, rows), "state must have the dimension of the system, ", rows);
      return state;
    }
    const std::size_t ados = engine.hierarchy().local_size();
    const std::size_t kept = generator().size() / (2 * states);
    require(!sparse || (array.ndim() == 2 && has(0, kept) && has(1, 2 * states)),
            "state must have the shape (", kept, ", ", 2 * states, ")");
    require(sparse || (array.ndim() == 4 && has(0, ados) && has(1, states) && has(2, rows) &&
                       has(3, 2 * columns)),
            "state must have the shape (", ados, ", ", states, ", ", rows, ", ", 2 * columns, ")");
    return {const_cast<double*>(static_cast<const double*>(array.data())),
            static_cast<std::size_t>(array.size())};
  }
};

struct Outcome : Report {
  const char* status = "finished";
  double time = 0;
  double failure_time = 0;
};

// Runs signal handlers, and `callback` unless it is None.
std::function<Signal(double)> throttled(const py::object& callback) {
  return [&callback, signals = Signals()](double progress) mutable {
    std::string answer;
    signals.check([&] {
      if (!callback.is_none()) answer = callback(progress).cast<std::string>();
    });
    if (answer == "pause") return Signal::pause;
    return answer == "stop" ? Signal::stop : Signal::proceed;
  };
}

SharedSolver* construct(const Input<Complex>& hamiltonian, const std::vector<Bath>& baths,
                        const Truncation& truncation, const std::string& correction,
                        const std::string& terminator,
                        const std::vector<std::pair<Input<Complex>, double>>& jumps, int threads,
                        double memory_limit, const std::string& kernel, const std::string& simd,
                        const py::object& communicator, const std::optional<Block>& block) {
  Model model{to_matrix(hamiltonian), baths};
  for (const auto& [matrix, rate] : jumps) model.jumps.push_back({to_matrix(matrix), rate});
  const Options options{threads,
                        memory_limit,
                        to_kernel(kernel),
                        simd == "auto" ? "" : simd,
                        to_communicator(communicator),
                        signal_check()};
  const py::gil_scoped_release released;
  return new SharedSolver{
      {model, block ? &*block : nullptr, truncation, to_closure(correction, terminator), options}};
}

py::array derivative(SharedSolver& self, const Input<double>& array, bool working) {
  const State state = self.borrow(array);
  Output<double> result(std::vector<py::ssize_t>(array.shape(), array.shape() + array.ndim()));
  double* out = result.mutable_data();
  self.use([&] {
    const std::size_t size = self.generator().size();
    for (std::size_t p = 0; p < state.parts(); ++p)
      self.engine.apply(state.data() + p * size, out + p * size, working);
  });
  return std::move(result);
}

void convert(SharedSolver& self, const Output<double>& array, bool into_working) {
  require(array.writeable(), "state is read-only");
  State state = self.borrow(array);
  self.use([&] {
    for (std::size_t p = 0; p < state.parts(); ++p)
      self.engine.convert(state.data() + p * self.generator().size(), into_working);
  });
}

Outcome evolve(SharedSolver& self, const Output<double>& array, double start,
               const Input<double>& times, Output<Complex>& out, double tol,
               const std::string& propagator, double scale, const std::vector<Drive>& drives,
               const py::object& monitor, const py::object& on_pause) {
  require(array.writeable(), "state is read-only");
  State state = self.borrow(array);
  state.time = start;
  state.scale = scale;
  const detail::AdoShape& shape = self.generator().shape();
  const std::size_t elements = shape.rows * shape.states * shape.columns;
  const std::vector<double> output_times(times.data(), times.data() + times.size());
  require(static_cast<std::size_t>(out.size()) == output_times.size() * elements,
          "out must hold one matrix for each time");
  Complex* next = out.mutable_data();
  const detail::RootObserver record = [&](double, const std::vector<Complex>& rho) {
    next = std::copy_n(rho.data(), elements, next);
  };
  EvolveOptions options{tol, to_propagator(propagator), drives, throttled(monitor)};
  if (!on_pause.is_none()) {
    options.on_pause = [&](const Report& report) {
      const py::gil_scoped_acquire held;
      on_pause(Outcome{report, "stopped", state.time});
    };
  }
  try {
    const Report report =
        self.use([&] { return self.engine.evolve(state, output_times, record, options); });
    return {report, report.finished ? "finished" : "stopped", state.time};
  } catch (const InstabilityError& error) {
    return {error.report, "unstable", state.time, error.time};
  }
}

SteadyReport solve(SharedSolver& self, const Output<double>& array,
                   const std::optional<Output<double>>& right, Complex shift, double tol,
                   std::size_t max_iterations) {
  require(array.writeable() && (!right || right->writeable()), "state or right is read-only");
  State guess = self.borrow(array);
  std::optional<State> known;
  if (right) known.emplace(self.borrow(*right));
  const py::object none = py::none();
  const std::function<Signal(double)> monitor = throttled(none);
  return self.use([&] {
    return self.engine.solve(guess, known ? &*known : nullptr, shift, tol, max_iterations, monitor);
  });
}

}  // namespace

void bind_solver(py::module_& module) {
  using namespace py::literals;
  py::class_<Outcome>(module, "Report")
      .def_readonly("status", &Outcome::status)
      .def_readonly("time", &Outcome::time)
      .def_readonly("failure_time", &Outcome::failure_time)
      .def_readonly("outputs", &Outcome::outputs)
      .def_property_readonly("propagator",
                             [](const Outcome& self) { return name_of(self.propagator); })
      .def_readonly("steps", &Outcome::steps)
      .def_readonly("applications", &Outcome::applications)
      .def_readonly("slow_dimension", &Outcome::slow_dimension)
      .def_readonly("error", &Outcome::error);

  py::class_<SteadyReport>(module, "SteadyReport")
      .def_readonly("converged", &SteadyReport::converged)
      .def_readonly("residual", &SteadyReport::residual)
      .def_readonly("iterations", &SteadyReport::iterations);

  using Self = const SharedSolver&;
  py::class_<SharedSolver>(module, "Solver")
      .def(py::init(&construct), "hamiltonian"_a, "baths"_a, "truncation"_a, "correction"_a,
           "terminator"_a, py::kw_only(), "jumps"_a = py::tuple(), "threads"_a = 0,
           "memory_limit"_a = 0.0, "kernel"_a = "auto", "simd"_a = "auto",
           "communicator"_a = py::none(), "block"_a = py::none())
      .def_property_readonly("hierarchy", [](Self self) { return self.engine.hierarchy(); })
      .def_property_readonly("kernel", [](Self self) { return name_of(self.generator().kernel()); })
      .def_property_readonly("simd", [](Self self) { return self.generator().simd().name; })
      .def_property_readonly("threads", [](Self self) { return self.engine.threads(); })
      .def_property_readonly("bytes", [](Self self) { return self.generator().bytes(); })
      .def_property_readonly("table_bytes",
                             [](Self self) { return self.generator().table_bytes(); })
      .def("apply", derivative, "state"_a, "working"_a = false)
      .def("convert", convert, "state"_a.noconvert(), "into_working"_a)
      .def(
          "applications",
          [](Self self, double duration, double tol) {
            require(duration > 0 && std::isfinite(duration), "duration must be positive");
            return detail::LejaStart(self.generator().spectral_corners(), duration)
                .terms(duration, tol);
          },
          "duration"_a, "tol"_a)
      .def("evolve", evolve, "state"_a.noconvert(), "start"_a, "times"_a, "out"_a.noconvert(),
           py::kw_only(), "tol"_a = 1e-8, "propagator"_a = "auto", "scale"_a = 0.0,
           "drives"_a = py::tuple(), "monitor"_a = py::none(), "on_pause"_a = py::none())
      .def("solve", solve, "state"_a.noconvert(), "right"_a.noconvert() = py::none(), py::kw_only(),
           "shift"_a = 0.0, "tol"_a = 1e-10, "max_iterations"_a = 5000);
}

}  // namespace heomx::bindings
