// Conserved charges and their sectors.
#include "heomx/sectors.hpp"

#include "bindings.hpp"

namespace heomx::bindings {

void bind_sectors(py::module_& module) {
  using namespace py::literals;
  using Charges = std::vector<std::int64_t>;
  py::class_<Sectors>(module, "Sectors")
      .def(py::init([](const Charges& charges, const Charges& steps, const Charges& kept,
                       const Input<Complex>& parity, bool odd,
                       const std::vector<double>& frequencies) {
             return Sectors{charges, steps, kept, to_matrix(parity), odd, frequencies};
           }),
           "charges"_a, "steps"_a, "kept"_a, "parity"_a, "odd"_a, "frequencies"_a)
      .def_readonly("charges", &Sectors::charges)
      .def_readonly("steps", &Sectors::steps)
      .def_readonly("kept", &Sectors::kept)
      .def_property_readonly("parity",
                             [](const Sectors& self) {
                               const std::size_t d = self.parity.dimension();
                               return Output<Complex>({d, d}, self.parity.data());
                             })
      .def(
          "times",
          [](const Sectors& self, const Input<Complex>& matrix) {
            return self.times(to_matrix(matrix));
          },
          "matrix"_a);
  module.attr("CHARGE_MODULUS") = Sectors::modulus;
  module.def(
      "find_sectors",
      [](const Input<Complex>& hamiltonian, const std::vector<Bath>& baths,
         const std::vector<Input<Complex>>& jumps, const std::vector<Input<Complex>>& drives,
         const Input<Complex>& even, bool with_parity) {
        Model model{to_matrix(hamiltonian), baths};
        for (const Input<Complex>& jump : jumps) model.jumps.push_back({to_matrix(jump), 1});
        std::vector<Matrix> operators;
        operators.reserve(drives.size());
        for (const Input<Complex>& drive : drives) operators.push_back(to_matrix(drive));
        return find_sectors(model, operators, to_matrix(even), with_parity);
      },
      "hamiltonian"_a, "baths"_a, "jumps"_a, "drives"_a, "even"_a, "with_parity"_a);
}

}  // namespace heomx::bindings
