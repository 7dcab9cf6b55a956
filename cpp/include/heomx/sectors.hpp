// What a model with leads or rotating-wave baths conserves, and which elements that leaves.
#pragma once

#include <cstdint>
#include <vector>

#include "heomx/model.hpp"

namespace heomx {

/// Element (a, b) of ρ_n lies in the sector charges[a] − charges[b] − Σ_k σ_k n_k steps[bath of k],
/// and no sector feeds another. A charge is a generic mixture of all that is conserved, such as
/// the number of electrons, the spin and the parity, as an integer modulo `modulus`.
struct Sectors {
  static constexpr std::int64_t modulus = 2 * 2147483647LL;

  /// The sectors that `matrix` times a state of these ones can have. So
  /// find_sectors(model).times(ρ) serves a run from ρ.
  Sectors times(const Matrix& matrix) const;

  /// Of each state, and what Q† of each bath adds.
  std::vector<std::int64_t> charges{};
  std::vector<std::int64_t> steps{};
  /// The sectors that ADOs keep, in increasing order. The opposite of each is among them.
  std::vector<std::int64_t> kept{0};
  /// (−1)^electrons. The even and the odd part of a state each follow their own equations.
  Matrix parity{};
  /// Without `parity`, whether the whole of every state is taken for odd.
  bool odd = false;
  /// Unless empty, each kept sector is seen from a frame in which it turns slower by this
  /// frequency. Opposite sectors have opposite ones.
  std::vector<double> frequencies{};
};

/// Keeps the neutral sector, which holds the steady state and any ρ without a coherence between
/// charges. Throws if the Hamiltonian, a coupling, a jump or a drive breaks parity, unless not
/// `with_parity`. Where the model leaves the parity of two states open, they are given the same
/// if `even` has an element between them.
Sectors find_sectors(const Model& model, const std::vector<Matrix>& drives = {},
                     const Matrix& even = {}, bool with_parity = true);

}  // namespace heomx
