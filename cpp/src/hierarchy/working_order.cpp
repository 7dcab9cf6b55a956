#include "hierarchy/working_order.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include "support/sort.hpp"

namespace heomx::detail {

Complex snap(Complex decay) {
  int exponent = 0;
  std::frexp(std::abs(decay.real()) + std::abs(decay.imag()), &exponent);
  // Adding and removing a large number drops the low bits.
  const double large = std::ldexp(1.5, exponent + 8);
  return {(decay.real() + large) - large, (decay.imag() + large) - large};
}

Leaves::Leaves(Team& team, const AdoSet& set) : is_leaf(set.own.size()) {
  team.for_items(is_leaf.size(), [&](std::size_t ado) {
    is_leaf[ado] = set.membership.next_child(set.own[ado], 0) == set.modes.size();
  });
  inner =
      static_cast<std::size_t>(std::count(is_leaf.data(), is_leaf.data() + is_leaf.size(), false));
}

WorkingOrder::WorkingOrder(Team& team, const AdoSet& set, const Leaves* leaves, bool by_decay)
    : set_(set), origins_(set.own.size()) {
  if (leaves != nullptr) {
    sort_by_baths(team, *leaves);
  } else {
    team.for_items(origins_.size(),
                   [&](std::size_t ado) { origins_[ado] = static_cast<std::uint32_t>(ado); });
  }
  if (by_decay) sort_by_decay(team, leaves);
}

// The key is a bit for a leaf, and then the bath of each quantum for as many as fit.
void WorkingOrder::sort_by_baths(Team& team, const Leaves& leaves) {
  unsigned bits = 1;
  while (!set_.modes.empty() && (set_.modes.back().bath + 1) >> bits != 0) ++bits;
  Buffer<std::uint64_t> keys(origins_.size());
  team.for_items(keys.size(), [&](std::size_t ado) {
    unsigned free = 63;
    std::uint64_t key = leaves.is_leaf[ado] ? std::uint64_t{1} << free : 0;
    for (const Quanta q : set_.own[ado]) {
      for (unsigned n = 0; n < q.count && free >= bits; ++n) {
        free -= bits;
        key |= std::uint64_t{set_.modes[q.mode].bath + 1} << free;
      }
    }
    keys[ado] = key;
  });
  origins_ = sort_items(
      team, keys.size(), [](std::size_t ado) { return static_cast<std::uint32_t>(ado); },
      [&](std::uint32_t a, std::uint32_t b) {
        return std::tie(keys[a], a) < std::tie(keys[b], b);
      });
}

void WorkingOrder::sort_by_decay(Team& team, const Leaves* leaves) {
  const Ranges windows(origins_.size(), leaves != nullptr ? 2048 : 16384);
  std::vector<std::size_t> starts(windows.count() + 1, origins_.size());
  for (std::size_t w = 0; w < windows.count(); ++w) {
    starts[w] =
        windows.begin(w) + (set_.own.partner_offset(origins_[windows.begin(w)]) < 0 ? 1 : 0);
  }
  team.for_each(windows.count(), [&](std::size_t w, std::size_t) {
    std::vector<std::tuple<bool, double, double, std::size_t, std::uint32_t>> ranked;
    for (std::size_t at = starts[w]; at < starts[w + 1]; ++at) {
      const std::uint32_t ado = origins_[at];
      const Complex decay = snap(decay_rate(set_.own, ado, set_.modes));
      ranked.emplace_back(leaves != nullptr && leaves->is_leaf[ado], decay.real(),
                          std::abs(decay.imag()), at, ado);
    }
    std::sort(ranked.begin(), ranked.end());
    std::size_t at = starts[w];
    for (const auto& entry : ranked) origins_[at++] = std::get<4>(entry);
  });
}

AdoSet WorkingOrder::sorted(Team& team) const {
  const Ranges ranges(origins_.size(), 1024);
  const auto list = [&](std::size_t r, IndexList::Writer& writer) {
    for (std::size_t at = ranges.begin(r); at < ranges.end(r); ++at) {
      if (set_.own.partner_offset(origins_[at]) >= 0) writer.add(set_.own[origins_[at]]);
    }
  };
  return {set_, IndexList(team, set_.modes, ranges.count(), list)};
}

void WorkingOrder::permute(Team& team, double* x, std::size_t elements, bool into_sorted) const {
  Buffer<double> copy(origins_.size() * elements);
  team.for_ranges(copy.size(), 16384, [&](std::size_t begin, std::size_t end) {
    std::copy(x + begin, x + end, copy.data() + begin);
  });
  team.for_items(origins_.size(), [&](std::size_t at) {
    const std::size_t from = into_sorted ? origins_[at] : at;
    const std::size_t to = into_sorted ? at : origins_[at];
    std::copy_n(&copy[from * elements], elements, x + to * elements);
  });
}

}  // namespace heomx::detail
