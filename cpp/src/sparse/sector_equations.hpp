// The equations of motion, one element at a time, for any couplings in the eigenbasis of H.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "closure/closure_terms.hpp"
#include "hierarchy/sector_cells.hpp"
#include "sparse/element_matrix.hpp"
#include "sparse/neighbours.hpp"
#include "system/system.hpp"

namespace heomx::detail {

/// Mode k has the operator A: V, or Q† for σ = + and Q for σ = −. Its links are
///   −i (l A† ρ_{n+k} − r ρ_{n+k} A†)   and   −i n_k (l a_k A ρ_{n−k} − r b_k ρ_{n−k} A).
/// For a boson l = r = 1. For a fermion l = (−1)^(p + fermions before k), with p the parity of the
/// state, and r = (−1)^(fermions after k). The closure is the same round trip through what is left
/// out: Ξ_n ρ = −(A† Z − l r Z A†), with Z = D ∘ (A ρ) − l r D̄ ∘ (ρ A) for NZ2.
class SectorEquations {
 public:
  /// Keeps references to its arguments.
  SectorEquations(Team& team, const System& system, const Supports& supports);

  ElementMatrix::Row make_row() const;

 private:
  class Writer;
  /// The modes of one bath that have the same A.
  struct Channel {
    std::size_t bath;
    int sign;
    bool fermionic;
    /// A and A†, by rows and by columns.
    SparseRows rows, columns, adjoint_rows, adjoint_columns;
  };

  const System& system_;
  const Supports& supports_;
  const std::vector<Mode>& modes_;
  SectorCells cells_;
  SparseMap map_;
  Neighbours neighbours_;
  std::vector<Channel> channels_;
  std::vector<std::size_t> channel_of_mode_;
  /// Null without a correction.
  std::unique_ptr<const ClosureTerms> closure_;
};

}  // namespace heomx::detail
