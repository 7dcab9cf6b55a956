// One rank's share of the hierarchy.
#pragma once

#include <cstddef>
#include <vector>

#include "hierarchy/membership.hpp"
#include "hierarchy/modes.hpp"
#include "hierarchy/multi_index.hpp"
#include "support/ranks.hpp"
#include "support/team.hpp"

namespace heomx::detail {

/// The members in order, cut into equal ranges that split no pair. A rank stores only its own.
struct AdoSet {
  /// `counters` only share out the counting.
  AdoSet(Team& team, std::vector<Mode> all_modes, Membership rule, int this_rank, int ranks,
         const Ranks& counters);

  /// The same share, listed in another order.
  AdoSet(const AdoSet& set, IndexList reordered);

  /// The rank that holds the pair led by `leader`.
  int owner(IndexView leader) const;

  std::vector<Mode> modes;
  Membership membership;
  int rank;
  std::size_t total = 0;
  std::size_t first = 0;
  IndexList own;
  /// The leader of the last pair on ranks 0 to r, for each rank r but the last.
  std::vector<MultiIndex> lasts;
};

}  // namespace heomx::detail
