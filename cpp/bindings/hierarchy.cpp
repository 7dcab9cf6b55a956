// The hierarchy, its states and its partition over ranks.
#include <map>

#include "bindings.hpp"
#include "hierarchy/supports.hpp"
#include "links/halo.hpp"
#include "support/checks.hpp"

namespace heomx::bindings {
namespace {

// Calls a Python object, such as one made of mpi4py, so that the wheel links to no MPI.
class PythonCommunicator final : public Communicator {
 public:
  explicit PythonCommunicator(const py::object& object)
      : object_(object),
        rank_(object.attr("rank").cast<int>()),
        size_(object.attr("size").cast<int>()) {}

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  void sum(double* values, std::size_t count) override {
    const py::gil_scoped_acquire held;
    object_.attr("sum")(view(values, count));
  }
  void start(const std::vector<Message>& sends, const std::vector<Message>& receives) override {
    const py::gil_scoped_acquire held;
    object_.attr("start")(views(sends), views(receives));
  }
  void finish() override {
    const py::gil_scoped_acquire held;
    object_.attr("finish")();
  }

 private:
  // With a base object, NumPy does not copy.
  static py::array view(double* values, std::size_t count) {
    return py::array_t<double>(static_cast<py::ssize_t>(count), values, py::none());
  }
  static py::list views(const std::vector<Message>& messages) {
    py::list list;
    for (const Message& m : messages) list.append(py::make_tuple(m.peer, view(m.values, m.count)));
    return list;
  }

  py::object object_;
  int rank_;
  int size_;
};

std::map<std::string, std::size_t> partition_statistics(const std::vector<Bath>& baths,
                                                        const Truncation& truncation, int rank,
                                                        int ranks) {
  detail::require(rank >= 0 && rank < ranks, "rank must lie between 0 and ranks − 1");
  std::map<std::string, std::size_t> statistics;
  detail::Team::run(detail::available_threads(0), [&](detail::Team& team) {
    const std::vector<detail::Mode> modes = detail::list_modes(baths);
    const detail::AdoSet set(team, modes, {truncation, modes}, rank, ranks, {});
    const detail::Graph graph(team, set, false);
    std::size_t links = 0;
    for (std::size_t i = 0; i < set.own.size(); ++i) links += set.own[i].size();
    const std::vector<std::size_t> owners = detail::ghosts_by_owner(graph, ranks);
    statistics = {{"ados", set.own.size()},
                  {"links", links},
                  {"halo", graph.ghosts().size()},
                  {"neighbours", owners.size() - static_cast<std::size_t>(std::count(
                                                     owners.begin(), owners.end(), 0U))}};
  });
  return statistics;
}

py::array multi_indices(const Hierarchy& hierarchy) {
  Output<std::uint16_t> indices({hierarchy.local_size(), hierarchy.modes()});
  std::uint16_t* out = indices.mutable_data();
  for (std::size_t i = 0; i < hierarchy.local_size(); ++i) {
    for (const unsigned count : hierarchy.multi_index(i))
      *out++ = static_cast<std::uint16_t>(count);
  }
  return std::move(indices);
}

py::array partner_offsets(const Hierarchy& hierarchy) {
  Output<std::int8_t> offsets(static_cast<py::ssize_t>(hierarchy.local_size()));
  std::int8_t* out = offsets.mutable_data();
  for (std::size_t i = 0; i < hierarchy.local_size(); ++i) {
    out[i] = static_cast<std::int8_t>(hierarchy.partner(i) - i);
  }
  return std::move(offsets);
}

// This rank's first element and the count of all; then the ADOs' offsets and cells on this rank.
py::object supports_of(const Hierarchy& hierarchy) {
  const detail::Supports* supports = hierarchy.supports();
  if (supports == nullptr) return py::none();
  const std::size_t first = supports->own_begin();
  Output<std::int64_t> offsets(static_cast<py::ssize_t>(hierarchy.local_size() + 1));
  for (std::size_t i = 0; i <= hierarchy.local_size(); ++i)
    offsets.mutable_data()[i] =
        static_cast<std::int64_t>(supports->begin(hierarchy.first() + i) - first);
  Output<std::uint32_t> cells(static_cast<py::ssize_t>(supports->own_size()));
  std::uint32_t* out = cells.mutable_data();
  for (std::size_t e = 0; e < supports->own_size(); ++e) out[e] = supports->cell(first + e);
  return py::make_tuple(first, supports->size(), offsets, cells);
}

py::array multiply(const Hierarchy& hierarchy, const Input<double>& state,
                   const Input<Complex>& left, const Input<Complex>& right,
                   const Hierarchy* other) {
  const Hierarchy& target = other != nullptr ? *other : hierarchy;
  const State factor = borrow_state(state, hierarchy);
  std::vector<py::ssize_t> shape(state.shape(), state.shape() + state.ndim());
  shape[0] = 2;
  if (target.supports() != nullptr)
    shape[1] = static_cast<py::ssize_t>(target.supports()->own_size());
  Output<double> result(shape);
  State product = borrow_state(result, target);
  const Matrix a = to_matrix(left);
  const Matrix b = to_matrix(right);
  {
    const py::gil_scoped_release released;
    hierarchy.multiply(a, factor, b, target, product);
  }
  return std::move(result);
}

}  // namespace

std::shared_ptr<Communicator> to_communicator(const py::object& object) {
  if (object.is_none()) return nullptr;
  // The last owner may go while the GIL is released.
  return {new PythonCommunicator(object), [](const Communicator* communicator) {
            const py::gil_scoped_acquire held;
            delete communicator;
          }};
}

State borrow_state(const py::array& array, const Hierarchy& hierarchy) {
  if (const detail::Supports* supports = hierarchy.supports()) {
    detail::require(
        array.ndim() == 2 && static_cast<std::size_t>(array.shape(1)) == supports->own_size(),
        "state must have the shape (parts, ", supports->own_size(), ")");
  } else {
    detail::require(array.ndim() == 4 && array.shape(2) == array.shape(3) &&
                        static_cast<std::size_t>(array.shape(1)) == hierarchy.local_size(),
                    "state must have the shape (parts, ", hierarchy.local_size(), ", d, d)");
  }
  return {const_cast<double*>(static_cast<const double*>(array.data())),
          static_cast<std::size_t>(array.size()), static_cast<std::size_t>(array.shape(0))};
}

void bind_hierarchy(py::module_& module) {
  using namespace py::literals;
  py::class_<Hierarchy>(module, "Hierarchy")
      .def(py::init([](const std::vector<Bath>& baths, const Truncation& truncation,
                       const py::object& communicator) {
             Options options;
             options.communicator = to_communicator(communicator);
             options.during_setup = signal_check();
             const py::gil_scoped_release released;
             return Hierarchy(baths, truncation, options);
           }),
           "baths"_a, "truncation"_a, "communicator"_a = py::none())
      .def_property_readonly("size", &Hierarchy::size)
      .def_property_readonly("first", &Hierarchy::first)
      .def_property_readonly("local_size", &Hierarchy::local_size)
      .def("multi_indices", multi_indices)
      .def("partner_offsets", partner_offsets)
      .def("supports", supports_of)
      .def("find", &Hierarchy::find, "index"_a)
      .def("multiply", multiply, "state"_a, "left"_a, "right"_a, "target"_a = py::none());
  module.def("partition_statistics", partition_statistics, "baths"_a, "truncation"_a, "rank"_a,
             "ranks"_a, py::call_guard<py::gil_scoped_release>());
}

}  // namespace heomx::bindings
