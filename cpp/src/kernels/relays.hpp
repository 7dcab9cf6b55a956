// Relays: compact crosses that carry the site kernels' links between inner ADOs and leaves.
//
// A link needs one row and one column of a distant ADO, and the column touches all of its cache
// lines. So each inner ADO's crosses are copied out once, for its children to read. The other way,
// the leaves that one ADO has through one site are summed while they are in cache, and it reads
// only the sum. Both take room, so they serve hierarchies that are mostly leaves.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "links/links.hpp"
#include "simd/table.hpp"

namespace heomx::detail {

/// The site j of a coupling v|j⟩⟨j|.
std::size_t site_of(const Matrix& coupling);
/// The sites that have a bath, in order, for a model whose couplings all have that form.
std::vector<std::uint32_t> coupled_sites(const Model& model);

/// The relays that a hierarchy gets: as many as fit in the room of one state vector.
struct RelayPlan {
  RelayPlan() = default;
  /// `inner` of the `ados` have children, and `channels` sites have a bath.
  RelayPlan(double ados, double inner, std::size_t d, std::size_t channels, std::size_t width);

  bool sums = false;
  bool copies = false;
  double bytes = 0;
};

class Relays {
 public:
  Relays() = default;
  /// The first `inner` of the `own` slots have children. Takes the leaves' terms out of their rows.
  Relays(Team& team, Links& links, const std::vector<simd::SiteLink>& operators,
         std::vector<std::uint32_t> site_of_channel, std::size_t own, std::size_t inner,
         std::size_t chunk_rows, std::size_t cross_size, bool copies);

  simd::SiteRelays of_chunk(std::size_t chunk);
  std::size_t table_bytes() const { return terms_.bytes(); }
  std::size_t work_bytes() const { return copies_.bytes() + sums_.bytes(); }

 private:
  std::size_t inner_ = 0;
  std::vector<std::uint32_t> site_of_channel_;
  /// By the chunk of each sum's last leaf.
  RowLists<simd::RelayedTerm> terms_;
  Buffer<double> copies_;
  Buffer<double> sums_;
};

}  // namespace heomx::detail
