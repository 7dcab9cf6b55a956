// The traffic between ranks in one application of the generator. Values go from an ADO's owner to
// the ranks that hold it as a ghost; what their children add to its derivative comes back.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "heomx/communicator.hpp"
#include "hierarchy/graph.hpp"
#include "links/links.hpp"

namespace heomx::detail {

/// How many ghosts each rank owns.
std::vector<std::size_t> ghosts_by_owner(const Graph& graph, int ranks);

class Halo {
 public:
  /// Collective. An ADO has `elements` numbers.
  Halo(Team& team, const Graph& graph, Communicator& communicator, std::size_t elements);

  /// Begins to fill `ghosts` with their owners' values.
  void start_values(Team& team, const double* own, double* ghosts);
  /// Where the ghosts' rows go, and then their way back.
  double* ghost_rows() { return ghost_rows_.data(); }
  void start_rows();
  void finish() { communicator_.finish(); }

  bool is_ghost_elsewhere(std::size_t ado) const { return copies_.begin(ado) != copies_.end(ado); }
  /// row += what the other ranks computed for an own ADO.
  void add_rows(std::size_t ado, double* row) const;
  std::size_t bytes() const;

 private:
  /// One message for each rank with a count, laid end to end in `values`.
  static std::vector<Communicator::Message> messages(const std::vector<std::size_t>& counts,
                                                     double* values, std::size_t elements);

  Communicator& communicator_;
  std::size_t elements_;
  std::vector<std::size_t> ghost_counts_;
  std::vector<std::size_t> copy_counts_;
  /// The own ADO behind each copy that another rank holds, and the reverse.
  Buffer<std::uint32_t> originals_;
  RowLists<std::uint32_t> copies_;
  Buffer<double> copy_values_;
  Buffer<double> copy_rows_;
  Buffer<double> ghost_rows_;
};

}  // namespace heomx::detail
