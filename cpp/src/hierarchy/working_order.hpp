// An order of a rank's ADOs that keeps in cache what the site kernels read together.
#pragma once

#include <cstddef>
#include <cstdint>

#include "hierarchy/ado_set.hpp"

namespace heomx::detail {

/// γ rounded to 44 bits, so that sums that differ only by rounding are equal.
Complex snap(Complex decay);

/// Which of a rank's ADOs have no child. The others are inner.
struct Leaves {
  Leaves(Team& team, const AdoSet& set);
  Buffer<bool> is_leaf;
  std::size_t inner = 0;
};

/// Pairs stay whole, and ρ stays first.
class WorkingOrder {
 public:
  /// leaves: if given, they go last, and ADOs with as many quanta in each bath stand together.
  /// Those
  ///   include all the children that one ADO has through one bath.
  /// by_decay: then, within windows that keep links local, ADOs of equal γ_n stand together.
  ///   They share blocks of Ξ_n.
  WorkingOrder(Team& team, const AdoSet& set, const Leaves* leaves, bool by_decay);

  /// The same share of the hierarchy, in this order.
  AdoSet sorted(Team& team) const;
  /// Reorders one part of a state, whose ADOs have `elements` numbers, by way of a copy.
  void permute(Team& team, double* x, std::size_t elements, bool into_sorted) const;
  std::size_t bytes() const { return origins_.bytes(); }

 private:
  void sort_by_baths(Team& team, const Leaves& leaves);
  void sort_by_decay(Team& team, const Leaves* leaves);

  const AdoSet& set_;
  /// The usual position of each ADO.
  Buffer<std::uint32_t> origins_;
};

}  // namespace heomx::detail
