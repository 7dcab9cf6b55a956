// An order of a rank's ADOs in which those of equal γ_n, which share blocks of Ξ_n, stand together.
#pragma once

#include <cstddef>
#include <cstdint>

#include "hierarchy/ado_set.hpp"

namespace heomx::detail {

/// γ rounded to 44 bits, so that sums that differ only by rounding are equal.
Complex snap(Complex decay);

/// Sorts only within windows of the usual order, so that links stay local and a state can be
/// reordered in place. Pairs stay whole, and ρ stays first.
class DecayOrder {
 public:
  DecayOrder(Team& team, const AdoSet& set);

  /// The same share of the hierarchy, in this order.
  AdoSet sorted(Team& team) const;
  /// Reorders one part of a state, whose ADOs have `elements` numbers.
  void permute(Team& team, double* x, std::size_t elements, bool into_sorted) const;
  std::size_t bytes() const { return origins_.bytes(); }

 private:
  std::size_t window_start(std::size_t window) const;

  const AdoSet& set_;
  Ranges windows_;
  /// The usual position of each ADO.
  Buffer<std::uint32_t> origins_;
};

}  // namespace heomx::detail
