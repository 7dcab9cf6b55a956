// The ADOs that one rank's equations touch, and the links between them.
//
// Slots number them: the rank's own ADOs, then its ghosts, then the outside ADOs of the full
// terminator. A link belongs to the rank of its child, which computes both directions. So ghosts
// are only parents, and the last tier, which is most of a hierarchy, never travels.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "hierarchy/ado_set.hpp"
#include "support/key_table.hpp"

namespace heomx::detail {

class Graph {
 public:
  /// With `outside`, also lists the ADOs one plain mode beyond the hierarchy.
  Graph(Team& team, const AdoSet& set, bool outside);

  const AdoSet& set() const { return set_; }
  /// In order, and so grouped by owner.
  const IndexList& ghosts() const { return ghosts_; }
  const IndexList& outside() const { return outside_; }
  std::size_t first_outside() const { return set_.own.size() + ghosts_.size(); }
  std::size_t slots() const { return first_outside() + outside_.size(); }
  int partner_offset(std::size_t slot) const;
  Key key(IndexView index) const;
  /// The slot of an own ADO or a ghost, or `absent`.
  std::uint32_t find(Key key) const;

  /// visit(key of n − e_k, entry k of n) for the parents that the ADO in `slot` is linked to.
  template <class Visit>
  void for_parents(std::size_t slot, const Visit& visit) const {
    const bool inside = slot < set_.own.size();
    if (!inside && slot < first_outside()) return;
    const IndexView index = inside ? set_.own[slot] : outside_[slot - first_outside()];
    const Key whole = key(index);
    for (const Quanta q : index) {
      if (inside || feeds_back(index, q.mode)) visit(whole - mode_keys_[q.mode], q);
    }
  }

  /// visit(n − e_target + e_source, transfer) for the members that feed an own ADO.
  template <class Visit>
  void for_siblings(std::size_t slot, const Visit& visit) const {
    const IndexView index = set_.own[slot];
    for (const Quanta q : index) {
      for (const Transfer& transfer : set_.modes[q.mode].feeds) {
        MultiIndex sibling(index.begin(), index.end());
        lower(sibling, transfer.target);
        raise(sibling, transfer.source);
        if (set_.membership.contains(sibling)) visit(sibling, transfer);
      }
    }
  }

 private:
  /// Whether the outside ADO `index` is linked to a member through `mode`.
  bool feeds_back(IndexView index, std::size_t mode) const;
  KeyTable tabulate(Team& team, const IndexList& list) const;
  IndexList list_outside(Team& team) const;
  IndexList list_ghosts(Team& team) const;

  const AdoSet& set_;
  std::vector<Key> mode_keys_;
  KeyTable own_table_;
  IndexList outside_;
  IndexList ghosts_;
  std::optional<KeyTable> ghost_table_;
};

}  // namespace heomx::detail
