// Finds the position of a key in an array of keys.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "support/buffer.hpp"
#include "support/key.hpp"
#include "support/team.hpp"

namespace heomx::detail {

/// For distinct keys known in advance. Built in parallel.
class KeyTable {
 public:
  KeyTable(Team& team, Buffer<Key> keys)
      : keys_(std::move(keys)),
        buckets_(team.filled(std::min<std::size_t>(2 * keys_.size() + 1, absent), absent)) {
    team.for_items(keys_.size(), [&](std::size_t i) {
      for (std::size_t b = keys_[i].bucket(buckets_.size());; b = next(b)) {
        std::uint32_t expected = absent;
        if (__atomic_compare_exchange_n(&buckets_[b], &expected, static_cast<std::uint32_t>(i),
                                        false, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
          return;
        }
      }
    });
  }

  /// The position of `key`, or `absent`.
  std::uint32_t find(Key key) const {
    std::size_t b = key.bucket(buckets_.size());
    while (buckets_[b] != absent && !(keys_[buckets_[b]] == key)) b = next(b);
    return buckets_[b];
  }

 private:
  std::size_t next(std::size_t b) const { return b + 1 == buckets_.size() ? 0 : b + 1; }
  Buffer<Key> keys_;
  Buffer<std::uint32_t> buckets_;
};

/// Numbers keys 0, 1, 2, … as they first appear. For one thread.
class KeyCounter {
 public:
  /// The number of `key`, which is the old size() if the key is new.
  std::uint32_t number(Key key) {
    if (3 * keys_.size() >= buckets_.size()) {
      buckets_.assign(4 * buckets_.size() + 64, absent);
      for (std::size_t i = 0; i < keys_.size(); ++i) {
        bucket(keys_[i]) = static_cast<std::uint32_t>(i);
      }
    }
    std::uint32_t& found = bucket(key);
    if (found == absent) {
      found = static_cast<std::uint32_t>(keys_.size());
      keys_.push_back(key);
    }
    return found;
  }
  std::size_t size() const { return keys_.size(); }
  Key operator[](std::size_t number) const { return keys_[number]; }

 private:
  std::uint32_t& bucket(Key key) {
    std::size_t b = key.bucket(buckets_.size());
    while (buckets_[b] != absent && !(keys_[buckets_[b]] == key)) {
      b = b + 1 == buckets_.size() ? 0 : b + 1;
    }
    return buckets_[b];
  }
  std::vector<Key> keys_;
  std::vector<std::uint32_t> buckets_;
};

}  // namespace heomx::detail
