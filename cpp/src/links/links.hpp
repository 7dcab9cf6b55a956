// The hierarchy's couplings, as lists of terms that the kernels sum.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "hierarchy/graph.hpp"
#include "simd/table.hpp"
#include "support/row_lists.hpp"
#include "system/system.hpp"

namespace heomx::detail {

/// ρ → left · Vρ + right · ρV, or the part of it that reads one packed array.
struct LinkOperator {
  std::size_t bath;
  Complex left;
  Complex right;
  /// Whether the array is the neighbour's M_n, its M_n̄, or (for n = n̄) both.
  bool reads_direct;
  bool reads_partner;
};

struct Sibling {
  std::size_t slot;
  double weight;
};

struct Links {
  Links(Team& team, const Graph& graph, const System& system);

  std::size_t bytes() const { return terms.bytes() + siblings.bytes() + partners.bytes(); }

  std::vector<LinkOperator> operators;
  /// An own ADO has L⁺ from its parents and L⁻ from its children on this rank. A ghost has only
  /// the latter, and an outside ADO only the former.
  RowLists<simd::Term> terms;
  /// The transfers into each own ADO; empty if the baths have none.
  RowLists<Sibling> siblings;
  /// The slot of n̄ minus that of n, for packed ADOs. A block has no partner.
  Buffer<std::int8_t> partners;
};

}  // namespace heomx::detail
