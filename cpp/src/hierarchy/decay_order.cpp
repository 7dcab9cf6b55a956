#include "hierarchy/decay_order.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

namespace heomx::detail {

Complex snap(Complex decay) {
  int exponent = 0;
  std::frexp(std::abs(decay.real()) + std::abs(decay.imag()), &exponent);
  // Adding and removing a large number drops the low bits.
  const double large = std::ldexp(1.5, exponent + 8);
  return {(decay.real() + large) - large, (decay.imag() + large) - large};
}

DecayOrder::DecayOrder(Team& team, const AdoSet& set)
    : set_(set), windows_(set.own.size(), 16384), origins_(set.own.size()) {
  team.for_each(windows_.count(), [&](std::size_t w, std::size_t) {
    std::vector<std::tuple<double, double, std::uint32_t>> ranked;
    for (std::size_t ado = window_start(w); ado < window_start(w + 1); ++ado) {
      const Complex decay = snap(decay_rate(set.own, ado, set.modes));
      ranked.emplace_back(decay.real(), std::abs(decay.imag()), static_cast<std::uint32_t>(ado));
    }
    std::sort(ranked.begin(), ranked.end());
    std::size_t at = window_start(w);
    for (const auto& entry : ranked) origins_[at++] = std::get<2>(entry);
  });
}

std::size_t DecayOrder::window_start(std::size_t window) const {
  const std::size_t start = windows_.begin(window);
  if (start >= set_.own.size()) return set_.own.size();
  return set_.own.partner_offset(start) < 0 ? start + 1 : start;
}

AdoSet DecayOrder::sorted(Team& team) const {
  return {set_, IndexList(team, set_.modes, windows_.count(),
                          [&](std::size_t w, IndexList::Writer& writer) {
                            for (std::size_t at = window_start(w); at < window_start(w + 1); ++at) {
                              if (set_.own.partner_offset(origins_[at]) >= 0)
                                writer.add(set_.own[origins_[at]]);
                            }
                          })};
}

// Swaps along each cycle of the permutation.
void DecayOrder::permute(Team& team, double* x, std::size_t elements, bool into_sorted) const {
  team.for_each(windows_.count(), [&](std::size_t w, std::size_t) {
    const std::size_t begin = window_start(w);
    std::vector<bool> placed(window_start(w + 1) - begin);
    const auto swap = [&](std::size_t a, std::size_t b) {
      std::swap_ranges(x + a * elements, x + (a + 1) * elements, x + b * elements);
    };
    for (std::size_t first = begin; first < begin + placed.size(); ++first) {
      if (placed[first - begin]) continue;
      for (std::size_t at = first; origins_[at] != first; at = origins_[at]) {
        swap(into_sorted ? at : first, origins_[at]);
        placed[origins_[at] - begin] = true;
      }
    }
  });
}

}  // namespace heomx::detail
