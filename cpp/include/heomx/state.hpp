// The whole hierarchy at one time.
#pragma once

#include <cstddef>
#include <vector>

namespace heomx {

/// Real numbers laid out as [part][ADO][row][column], for this rank's ADOs.
///
/// A Hermitian initial operator keeps ρ_n† = ρ_n̄, where n̄ swaps conjugate modes, so
/// M_n = Re ρ_n + Im ρ_n holds everything, with the same norm. Any other operator takes two such
/// parts and stands for part 0 + i · part 1. Hierarchy::ado unpacks one ADO.
///
/// Under Truncation::local or in sectors, an ADO takes only the elements that it keeps. ρ is first,
/// and whole.
class State {
 public:
  State() = default;
  /// Owns `size` zeros.
  explicit State(std::size_t size, std::size_t parts = 1)
      : owned_(size), size_(size), parts_(parts) {}
  /// Works in the host's array, which must outlive the state and its copies.
  State(double* values, std::size_t size, std::size_t parts = 1)
      : borrowed_(values), size_(size), parts_(parts) {}

  double* data() { return borrowed_ != nullptr ? borrowed_ : owned_.data(); }
  const double* data() const { return borrowed_ != nullptr ? borrowed_ : owned_.data(); }
  /// Numbers in all parts together.
  std::size_t size() const { return size_; }
  std::size_t parts() const { return parts_; }

  double time = 0;
  /// A bound on the norm of a physical ρ: the trace norm of the initial operator. Errors and
  /// divergence are measured against it. If zero, the first propagation sets it.
  double scale = 0;

 private:
  std::vector<double> owned_;
  double* borrowed_ = nullptr;
  std::size_t size_ = 0;
  std::size_t parts_ = 1;
};

}  // namespace heomx
