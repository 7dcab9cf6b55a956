#include "hierarchy/ado_set.hpp"

#include <algorithm>
#include <utility>

#include "support/checks.hpp"

namespace heomx::detail {
namespace {

// A run of consecutive members: `root` alone, or with all that `walk` reaches from it.
struct Branch {
  MultiIndex root;
  bool whole;
};

// Splits the tree level by level until there is enough to share out.
std::vector<Branch> split(const Membership& membership, std::size_t wanted) {
  std::vector<Branch> branches{{{}, true}};
  for (int level = 0; level < 16 && branches.size() < wanted; ++level) {
    std::vector<Branch> finer;
    for (const auto& [root, whole] : branches) {
      finer.push_back({root, false});
      if (!whole) continue;
      std::size_t k = root.empty() ? 0 : root.back().mode;
      for (; (k = membership.next_child(root, k)) < membership.modes(); ++k) {
        finer.push_back({root, true});
        raise(finer.back().root, k);
      }
    }
    branches = std::move(finer);
  }
  return branches;
}

// Calls visit(leader, position) for the pairs of a branch that starts at `position`, and returns
// the position after it.
template <class Visit>
std::size_t walk_pairs(const AdoSet& set, const Branch& branch, std::size_t position,
                       const Visit& visit) {
  MultiIndex swapped;
  walk(set.membership, branch.root, [&](const MultiIndex& index) {
    if (const int order = conjugate(index, set.modes, swapped); order <= 0) {
      visit(index, position);
      position += order == 0 ? 1 : 2;
    }
    return branch.whole;
  });
  return position;
}

// The position at which each branch starts, and the total.
std::vector<std::size_t> count_branches(Team& team, const AdoSet& set,
                                        const std::vector<Branch>& branches,
                                        const Ranks& counters) {
  const auto sharers = static_cast<std::size_t>(counters.count());
  std::vector<double> sizes(branches.size());
  team.for_each(branches.size(), [&](std::size_t b, std::size_t) {
    if (b % sharers != static_cast<std::size_t>(counters.own())) return;
    sizes[b] = static_cast<double>(walk_pairs(set, branches[b], 0, [](IndexView, std::size_t) {}));
  });
  counters.sum(sizes);
  std::vector<std::size_t> offsets{0};
  for (const double size : sizes)
    offsets.push_back(offsets.back() + static_cast<std::size_t>(size));
  return offsets;
}

}  // namespace

AdoSet::AdoSet(Team& team, std::vector<Mode> all_modes, Membership rule, int this_rank, int ranks,
               const Ranks& counters)
    : modes(std::move(all_modes)), membership(std::move(rule)), rank(this_rank) {
  for (std::size_t k = 0; k < modes.size(); ++k) {
    require(membership.most(k) < UINT16_MAX, "the truncation allows ", membership.most(k),
            " quanta in one mode; the most is ", UINT16_MAX - 1);
  }
  const auto parts = static_cast<std::size_t>(ranks);
  const std::vector<Branch> branches = split(membership, parts > 1 ? 1024 : 32 * team.size());
  const std::vector<std::size_t> offsets = count_branches(team, *this, branches, counters);
  total = offsets.back();

  // Rank r takes the pairs that start at or after cuts[r]. Rounding up keeps ρ on rank 0.
  std::vector<std::size_t> cuts(parts + 1);
  for (std::size_t r = 0; r <= parts; ++r) cuts[r] = (total * r + parts - 1) / parts;
  std::vector<std::size_t> firsts(parts, total);
  firsts[0] = 0;
  lasts.resize(parts - 1);
  team.for_each(branches.size(), [&](std::size_t b, std::size_t) {
    // The pair that reaches a cut is the last before it.
    const auto cuts_at = [&](std::size_t low, std::size_t high) {
      return std::pair(std::lower_bound(cuts.begin() + 1, cuts.end() - 1, low),
                       std::upper_bound(cuts.begin() + 1, cuts.end() - 1, high));
    };
    if (const auto [low, high] = cuts_at(offsets[b], offsets[b + 1]); low == high) return;
    MultiIndex swapped;
    walk_pairs(*this, branches[b], offsets[b], [&](const MultiIndex& leader, std::size_t at) {
      const std::size_t after = at + (conjugate(leader, modes, swapped) == 0 ? 1 : 2);
      for (auto [cut, end] = cuts_at(at + 1, after); cut < end; ++cut) {
        const auto r = static_cast<std::size_t>(cut - cuts.begin());
        firsts[r] = after;
        lasts[r - 1] = leader;
      }
    });
  });

  const auto r = static_cast<std::size_t>(rank);
  first = firsts[r];
  own = IndexList(team, modes, branches.size(), [&](std::size_t b, IndexList::Writer& writer) {
    if (offsets[b + 1] <= cuts[r] || offsets[b] >= cuts[r + 1]) return;
    walk_pairs(*this, branches[b], offsets[b], [&](IndexView leader, std::size_t at) {
      if (at >= cuts[r] && at < cuts[r + 1]) writer.add(leader);
    });
  });
}

AdoSet::AdoSet(const AdoSet& set, IndexList reordered)
    : modes(set.modes),
      membership(set.membership),
      rank(set.rank),
      total(set.total),
      first(set.first),
      own(std::move(reordered)),
      lasts(set.lasts) {}

int AdoSet::owner(IndexView leader) const {
  return static_cast<int>(std::lower_bound(lasts.begin(), lasts.end(), leader, precedes) -
                          lasts.begin());
}

}  // namespace heomx::detail
