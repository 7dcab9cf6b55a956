// Models and settings, from arrays and names.
#include <array>

#include "bindings.hpp"
#include "support/checks.hpp"

namespace heomx::bindings {
namespace {

using detail::require;

// In the order of their enumerations.
constexpr std::array corrections{"none", "ishizaki-tanimura", "nz2", "rf2", "tl2"};
constexpr std::array bath_kinds{"hermitian", "rotating-wave", "fermionic"};
constexpr std::array terminators{"none", "diagonal", "full"};
constexpr std::array propagators{"auto", "arnoldi", "leja", "dense", "taylor"};
constexpr std::array kernels{"auto",  "small",    "site",  "interpolated",
                             "dense", "diagonal", "sparse"};

template <class Choice, std::size_t N>
Choice parse(const char* argument, const std::string& name,
             const std::array<const char*, N>& names) {
  std::string known;
  for (std::size_t i = 0; i < N; ++i) {
    if (name == names[i]) return static_cast<Choice>(i);
    known += detail::sentence(i > 0 ? ", " : "", names[i]);
  }
  throw py::value_error(detail::sentence(argument, " is '", name, "'; it must be one of ", known));
}

std::vector<Exponent> to_exponents(const Input<Complex>& amplitudes, const Input<Complex>& rates) {
  require(amplitudes.size() == rates.size(), "there are ", amplitudes.size(), " amplitudes for ",
          rates.size(), " rates");
  std::vector<Exponent> exponents;
  for (py::ssize_t k = 0; k < rates.size(); ++k)
    exponents.push_back({amplitudes.data()[k], rates.data()[k]});
  return exponents;
}

// A zero coupling still names one site, which tells it from a missing one.
std::vector<Site> to_sites(const Input<Complex>& diagonal) {
  std::vector<Site> sites{{0, 0}};
  for (py::ssize_t a = 0; a < diagonal.size(); ++a) {
    const double strength = diagonal.data()[a].real();
    if (strength != 0) sites.push_back({static_cast<std::size_t>(a), strength});
  }
  return sites;
}

using Rows = std::vector<std::vector<double>>;

Rows to_rows(const Input<double>& table) {
  require(table.ndim() == 2, "expected a table of numbers");
  Rows rows;
  for (py::ssize_t k = 0; k < table.shape(0); ++k)
    rows.emplace_back(table.data() + k * table.shape(1), table.data() + (k + 1) * table.shape(1));
  return rows;
}

}  // namespace

Matrix to_matrix(const Input<Complex>& array) {
  require(array.ndim() == 2 && array.shape(0) == array.shape(1), "expected a square matrix");
  Matrix matrix(static_cast<std::size_t>(array.shape(0)));
  std::copy_n(array.data(), array.size(), matrix.data());
  return matrix;
}

Closure to_closure(const std::string& correction, const std::string& terminator) {
  return {parse<Correction>("correction", correction, corrections),
          parse<Terminator>("terminator", terminator, terminators)};
}
Propagator to_propagator(const std::string& name) {
  return parse<Propagator>("propagator", name, propagators);
}
Kernel to_kernel(const std::string& name) { return parse<Kernel>("kernel", name, kernels); }
const char* name_of(Propagator propagator) {
  return propagators[static_cast<std::size_t>(propagator)];
}
const char* name_of(Kernel kernel) { return kernels[static_cast<std::size_t>(kernel)]; }

void bind_model(py::module_& module) {
  using namespace py::literals;
  using Transfers = std::vector<std::tuple<std::size_t, std::size_t, double>>;
  py::class_<Bath>(module, "Bath")
      .def(py::init([](const Input<Complex>& coupling, const Input<Complex>& amplitudes,
                       const Input<Complex>& rates, const Input<Complex>& residual_amplitudes,
                       const Input<Complex>& residual_rates, const Transfers& transfers,
                       const std::string& kind) {
             Bath bath{{},
                       to_exponents(amplitudes, rates),
                       to_exponents(residual_amplitudes, residual_rates)};
             if (coupling.ndim() == 1) {
               bath.sites = to_sites(coupling);
             } else {
               bath.coupling = to_matrix(coupling);
             }
             for (const auto& [source, target, rate] : transfers)
               bath.transfers.push_back({source, target, rate});
             bath.kind = parse<BathKind>("kind", kind, bath_kinds);
             return bath;
           }),
           "coupling"_a, "amplitudes"_a, "rates"_a, "residual_amplitudes"_a, "residual_rates"_a,
           "transfers"_a = Transfers(), "kind"_a = "hermitian");

  py::class_<Drive>(module, "Drive")
      .def(py::init([](const Input<Complex>& matrix, const Input<double>& breaks,
                       const Input<double>& coefficients) {
             require(coefficients.ndim() == 2, "coefficients must have one row for each piece");
             Drive drive{to_matrix(matrix), {breaks.data(), breaks.data() + breaks.size()}};
             for (py::ssize_t i = 0; i < coefficients.shape(0); ++i) {
               const double* row = coefficients.data() + i * coefficients.shape(1);
               drive.pieces.emplace_back(row, row + coefficients.shape(1));
             }
             return drive;
           }),
           "operator"_a, "breaks"_a, "coefficients"_a);

  using States = std::vector<std::size_t>;
  py::class_<Block>(module, "Block")
      .def(py::init<States, States, std::size_t, bool>(), "rows"_a, "columns"_a, "states"_a = 1,
           "transposed"_a = false);

  py::class_<Truncation>(module, "Truncation")
      .def("within", &Truncation::within, "sectors"_a)
      .def_static("depth", Truncation::depth, "levels"_a)
      .def_static("frequency", Truncation::frequency, "rate"_a)
      .def_static("budget", Truncation::budget, "costs"_a)
      .def_static("members", Truncation::members, "indices"_a)
      .def_static(
          "local",
          [](const Input<double>& costs, const Input<double>& distances, double accuracy,
             const std::optional<Input<double>>& pairs) {
            return Truncation::local(to_rows(costs), to_rows(distances), accuracy,
                                     pairs ? to_rows(*pairs) : Rows());
          },
          "costs"_a, "distances"_a, "accuracy"_a, "pairs"_a = py::none());
}

void bind_estimate(py::module_& module) {
  using namespace py::literals;
  py::class_<Estimate>(module, "Estimate")
      .def_property_readonly("n_ados", &Estimate::n_ados)
      .def_property_readonly("n_elements", &Estimate::n_elements)
      .def_property_readonly("exact", &Estimate::exact)
      .def(
          "bytes",
          [](const Estimate& self, const std::string& propagator, std::size_t parts) {
            return self.bytes(to_propagator(propagator), parts);
          },
          "propagator"_a = "auto", "parts"_a = 1)
      .def("seconds", &Estimate::seconds, "duration"_a, "threads"_a = 0);
  module.def(
      "estimate",
      [](const Input<Complex>& hamiltonian, const std::vector<Bath>& baths,
         const Truncation& truncation, const std::string& correction, const std::string& terminator,
         int ranks, const std::optional<Block>& block) {
        const Model model{to_matrix(hamiltonian), baths};
        const py::gil_scoped_release released;
        const Closure closure = to_closure(correction, terminator);
        return block ? Estimate(model, *block, truncation, closure, ranks)
                     : Estimate(model, truncation, closure, ranks);
      },
      "hamiltonian"_a, "baths"_a, "truncation"_a, "correction"_a, "terminator"_a, "ranks"_a = 1,
      "block"_a = py::none());
}

}  // namespace heomx::bindings
