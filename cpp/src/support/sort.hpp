// A parallel sort, by sampling.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "support/buffer.hpp"
#include "support/team.hpp"

namespace heomx::detail {

/// item(0), …, item(count − 1) in order. Items that tie may come in any order.
template <class Item, class Before>
auto sort_items(Team& team, std::size_t count, const Item& item, Before before) {
  using Entry = decltype(item(0));
  constexpr std::size_t samples_per_bucket = 8;
  // Even one thread cuts up a long sort, so that it can be interrupted.
  const std::size_t grain = team.size() == 1 ? 262144 : 1024;
  const std::size_t buckets = std::min(count / grain + 1, 16 * team.size());
  std::vector<Entry> samples;
  for (std::size_t s = 0; buckets > 1 && s < buckets * samples_per_bucket; ++s) {
    samples.push_back(item(s * count / (buckets * samples_per_bucket)));
  }
  std::sort(samples.begin(), samples.end(), before);
  std::vector<Entry> splitters;
  for (std::size_t b = 1; b < buckets; ++b) splitters.push_back(samples[b * samples_per_bucket]);

  // Each range counts its share of each bucket, and then moves that share into place.
  const Ranges ranges(count, count / buckets + 1);
  const auto share_of = [&](const Entry& entry, std::size_t r) {
    const auto above = std::upper_bound(splitters.begin(), splitters.end(), entry, before);
    return static_cast<std::size_t>(above - splitters.begin()) * ranges.count() + r;
  };
  Buffer<std::uint64_t> ends = team.filled<std::uint64_t>(buckets * ranges.count(), 0);
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    for (std::size_t i = ranges.begin(r); i < ranges.end(r); ++i) ++ends[share_of(item(i), r)];
  });
  team.exclusive_scan(ends);
  Buffer<Entry> sorted(count);
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    for (std::size_t i = ranges.begin(r); i < ranges.end(r); ++i) {
      const Entry entry = item(i);
      sorted[ends[share_of(entry, r)]++] = entry;
    }
  });
  team.for_each(count > 0 ? buckets : 0, [&](std::size_t b, std::size_t) {
    std::sort(sorted.data() + (b > 0 ? ends[b * ranges.count() - 1] : 0),
              sorted.data() + ends[(b + 1) * ranges.count() - 1], before);
  });
  return sorted;
}

}  // namespace heomx::detail
