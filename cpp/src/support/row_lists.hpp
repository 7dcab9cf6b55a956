// Lists of varying length, stored end to end.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "support/buffer.hpp"
#include "support/team.hpp"

namespace heomx::detail {

template <class Entry>
struct RowLists {
  Buffer<std::uint64_t> offsets;
  Buffer<Entry> entries;
  const Entry* begin(std::size_t row) const { return entries.data() + offsets[row]; }
  const Entry* end(std::size_t row) const { return entries.data() + offsets[row + 1]; }
  std::size_t bytes() const { return offsets.bytes() + entries.bytes(); }
};

/// `produce(item, emit)` calls emit(row, entry). It runs twice: to count, and to fill.
template <class Entry, class Produce, class Before>
RowLists<Entry> collect(Team& team, std::size_t rows, std::size_t items, const Produce& produce,
                        Before before) {
  RowLists<Entry> lists{team.filled<std::uint64_t>(rows + 2, 0), {}};
  // A row is counted one place up, and filling moves its start there on to its end.
  const auto claim = [&](std::size_t row) {
    return __atomic_fetch_add(&lists.offsets[row + 1], 1, __ATOMIC_RELAXED);
  };
  team.for_items(
      items, [&](std::size_t item) { produce(item, [&](std::size_t row, Entry) { claim(row); }); });
  team.exclusive_scan(lists.offsets);
  lists.entries = Buffer<Entry>(lists.offsets[rows + 1]);
  Entry* entries = lists.entries.data();
  team.for_items(items, [&](std::size_t item) {
    produce(item, [&](std::size_t row, Entry entry) { entries[claim(row)] = entry; });
  });
  team.for_items(rows, [&](std::size_t row) {
    std::sort(entries + lists.offsets[row], entries + lists.offsets[row + 1], before);
  });
  return lists;
}

/// The first `rows` lists, less the entries for which drop(row, entry).
template <class Entry, class Drop>
RowLists<Entry> without(Team& team, const RowLists<Entry>& all, std::size_t rows,
                        const Drop& drop) {
  RowLists<Entry> lists{team.filled<std::uint64_t>(rows + 1, 0), {}};
  const auto kept_in = [&](std::size_t row) {
    return [&drop, row](const Entry& entry) { return !drop(row, entry); };
  };
  team.for_items(rows, [&](std::size_t row) {
    lists.offsets[row] =
        static_cast<std::uint64_t>(std::count_if(all.begin(row), all.end(row), kept_in(row)));
  });
  team.exclusive_scan(lists.offsets);
  lists.entries = Buffer<Entry>(lists.offsets[rows]);
  team.for_items(rows, [&](std::size_t row) {
    std::copy_if(all.begin(row), all.end(row), lists.entries.data() + lists.offsets[row],
                 kept_in(row));
  });
  return lists;
}

}  // namespace heomx::detail
