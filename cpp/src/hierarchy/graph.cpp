#include "hierarchy/graph.hpp"

#include <algorithm>
#include <utility>

#include "support/checks.hpp"
#include "support/sort.hpp"

namespace heomx::detail {
namespace {

std::vector<Key> keys_of_modes(std::size_t modes) {
  std::vector<Key> keys(modes);
  for (std::size_t k = 0; k < modes; ++k) keys[k] = Key::of(k);
  return keys;
}

}  // namespace

Graph::Graph(Team& team, const AdoSet& set, bool outside)
    : set_(set), mode_keys_(keys_of_modes(set.modes.size())), own_table_(tabulate(team, set.own)) {
  if (outside) outside_ = list_outside(team);
  if (set.own.size() < set.total) {
    ghosts_ = list_ghosts(team);
    ghost_table_.emplace(tabulate(team, ghosts_));
  }
  require(slots() < absent, "one rank cannot hold ", slots(), " ADOs; use more ranks");
}

int Graph::partner_offset(std::size_t slot) const {
  if (slot < set_.own.size()) return set_.own.partner_offset(slot);
  if (slot < first_outside()) return ghosts_.partner_offset(slot - set_.own.size());
  return outside_.partner_offset(slot - first_outside());
}

Key Graph::key(IndexView index) const {
  Key sum;
  for (const Quanta q : index) sum = sum + mode_keys_[q.mode] * q.count;
  return sum;
}

std::uint32_t Graph::find(Key key) const {
  const std::uint32_t own = own_table_.find(key);
  if (own != absent || !ghost_table_) return own;
  const std::uint32_t ghost = ghost_table_->find(key);
  return ghost == absent ? absent : ghost + static_cast<std::uint32_t>(set_.own.size());
}

// The modes of a cluster take the diagonal terminator instead.
bool Graph::feeds_back(IndexView index, std::size_t mode) const {
  if (!set_.modes[mode].cluster.empty()) return false;
  MultiIndex parent(index.begin(), index.end());
  lower(parent, mode);
  return set_.membership.contains(parent);
}

KeyTable Graph::tabulate(Team& team, const IndexList& list) const {
  Buffer<Key> keys(list.size());
  team.for_items(list.size(), [&](std::size_t i) { keys[i] = key(list[i]); });
  return {team, std::move(keys)};
}

// Each outside pair is listed once on all ranks: by the first linked parent of its leader.
IndexList Graph::list_outside(Team& team) const {
  const Ranges ranges(set_.own.size(), 64);
  return {team, set_.modes, ranges.count(), [&](std::size_t r, IndexList::Writer& writer) {
            std::vector<unsigned> ending;
            MultiIndex child;
            MultiIndex swapped;
            for (std::size_t i = ranges.begin(r); i < ranges.end(r); ++i) {
              set_.membership.ending_weights(set_.own[i], ending);
              for (std::size_t k = 0; k < ending.size(); ++k) {
                if (ending[k] == 0) continue;
                child.assign(set_.own[i].begin(), set_.own[i].end());
                raise(child, k);
                const auto lister = std::find_if(child.begin(), child.end(), [&](Quanta q) {
                  return q.mode > k || feeds_back(child, q.mode);
                });
                if (lister == child.end() || lister->mode != k) continue;
                if (conjugate(child, set_.modes, swapped) <= 0) writer.add(child);
              }
            }
          }};
}

IndexList Graph::list_ghosts(Team& team) const {
  // Each worker keeps the leaders it has met. Sorting makes the result the same for any team.
  std::vector<KeyCounter> met(team.size());
  std::vector<std::vector<MultiIndex>> found(team.size());
  const Ranges ranges(slots(), 256);
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t worker) {
    MultiIndex swapped;
    const auto is_new_ghost = [&](Key key) {
      const std::size_t known = met[worker].size();
      return own_table_.find(key) == absent && met[worker].number(key) == known;
    };
    const auto keep = [&](const MultiIndex& ghost) {
      found[worker].push_back(conjugate(ghost, set_.modes, swapped) <= 0 ? ghost : swapped);
    };
    for (std::size_t slot = ranges.begin(r); slot < ranges.end(r); ++slot) {
      const bool inside = slot < set_.own.size();
      const IndexView index = inside ? set_.own[slot] : outside_[slot - set_.own.size()];
      for_parents(slot, [&](Key parent_key, Quanta q) {
        if (!is_new_ghost(parent_key)) return;
        MultiIndex parent(index.begin(), index.end());
        lower(parent, q.mode);
        keep(parent);
      });
      if (!inside) continue;
      for_siblings(slot, [&](const MultiIndex& sibling, const Transfer&) {
        if (is_new_ghost(key(sibling))) keep(sibling);
      });
    }
  });
  std::vector<std::size_t> ends;
  ends.reserve(found.size());
  for (const auto& part : found) ends.push_back(part.size() + (ends.empty() ? 0 : ends.back()));
  const auto leader = [&](std::size_t i) {
    const auto worker =
        static_cast<std::size_t>(std::upper_bound(ends.begin(), ends.end(), i) - ends.begin());
    return IndexView(found[worker][ends[worker] - 1 - i]);
  };
  const Buffer<IndexView> leaders = sort_items(team, ends.back(), leader, precedes);
  const Ranges parts(leaders.size(), 1024);
  return {team, set_.modes, parts.count(), [&](std::size_t r, IndexList::Writer& writer) {
            for (std::size_t i = parts.begin(r); i < parts.end(r); ++i) {
              if (i == 0 || precedes(leaders[i - 1], leaders[i])) writer.add(leaders[i]);
            }
          }};
}

}  // namespace heomx::detail
