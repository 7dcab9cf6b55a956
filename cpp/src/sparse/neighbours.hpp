// Finds the ADOs beside one, in a hierarchy that every rank knows whole.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "hierarchy/ado_set.hpp"
#include "support/key_table.hpp"

namespace heomx::detail {

class Neighbours {
 public:
  Neighbours(Team& team, const AdoSet& all) : table_(team, keys_of(team, all)) {}

  static Key key_of(IndexView index) {
    Key key;
    for (const Quanta q : index) key = key + Key::of(q.mode) * q.count;
    return key;
  }
  /// The position of the ADO with this key, or `absent`. Add Key::of(k) for n + e_k.
  std::uint32_t find(Key key) const { return table_.find(key); }

 private:
  static Buffer<Key> keys_of(Team& team, const AdoSet& all) {
    Buffer<Key> keys(all.total);
    team.for_items(all.total, [&](std::size_t ado) { keys[ado] = key_of(all.own[ado]); });
    return keys;
  }

  KeyTable table_;
};

}  // namespace heomx::detail
