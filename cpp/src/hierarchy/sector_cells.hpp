// The elements that Sectors leave to each ADO, and the phases that fermionic ADOs are stored with.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <vector>

#include "heomx/sectors.hpp"
#include "hierarchy/membership.hpp"
#include "hierarchy/supports.hpp"

namespace heomx::detail {

class SectorCells {
 public:
  /// Keeps a reference to `sectors`.
  SectorCells(const Sectors& sectors, const std::vector<Mode>& modes);

  /// Σ_k σ_k n_k step_k.
  std::int64_t charge(IndexView index) const;
  /// The place in Sectors::kept of the element in row a and column b of an ADO, or `absent`.
  std::uint32_t sector(std::int64_t ado_charge, std::size_t a, std::size_t b) const;
  /// A Supports::Lister.
  void list(IndexView index, std::vector<std::uint32_t>& cells) const;

  struct Census {
    double elements;
    bool exact;
  };
  /// Over all ADOs but ρ. It counts a small hierarchy, and samples a large one.
  Census census(const Membership& membership, const Membership::Census& ados) const;

 private:
  double count(IndexView index) const;

  const Sectors& sectors_;
  std::vector<std::int64_t> mode_charges_;
  /// The cells (a, b) by charges[a] − charges[b].
  std::map<std::int64_t, std::vector<std::uint32_t>> cells_;
};

/// The fermionic quanta of an ADO. The adjoint reverses their order and swaps each for its partner,
/// so ρ_n† = (−1)^(N(N − 1)/2 + pairs + Np) ρ_n̄ for a state of parity p. What is stored is
/// i^turns(p) ρ_n, for which that sign is always plus.
struct Fermions {
  Fermions() = default;
  Fermions(IndexView index, const std::vector<Mode>& modes);
  int turns(bool odd) const {
    return (count * (count - 1) / 2 + pairs) % 2 + (odd ? count % 2 : 0);
  }

  int count = 0;
  /// How many modes are there together with their partners, over two.
  int pairs = 0;
};

/// left · ρ_n · right for the stored ADOs of an odd number of fermions, whose phase follows the
/// parity of the state. An odd factor on the right also has to pass those fermions.
Supports::Sandwiches past_fermions(const Matrix& left, const Matrix& right, const Matrix& parity);

}  // namespace heomx::detail
