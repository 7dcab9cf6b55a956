#include "kernels/relays.hpp"

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>

namespace heomx::detail {

std::size_t site_of(const Matrix& coupling) {
  const std::vector<std::size_t> sites = sites_of(coupling);
  return sites.empty() ? 0 : sites[0];
}

std::vector<std::uint32_t> coupled_sites(const Model& model) {
  std::set<std::uint32_t> sites;
  for (const Bath& bath : model.baths)
    sites.insert(static_cast<std::uint32_t>(site_of(bath.coupling)));
  return {sites.begin(), sites.end()};
}

RelayPlan::RelayPlan(double ados, double inner, std::size_t d, std::size_t channels,
                     std::size_t width) {
  const double crosses = inner * static_cast<double>(channels);
  const double each = crosses * static_cast<double>(simd::cross_layout(d, width).size);
  const double room = ados * static_cast<double>(d * d);

  sums = inner > 0 && each <= room && crosses < UINT32_MAX;
  copies = sums && 2 * each <= room;
  bytes = ((sums ? each : 0) + (copies ? each : 0)) * sizeof(double);
}

Relays::Relays(Team& team, Links& links, const std::vector<simd::SiteLink>& operators,
               std::vector<std::uint32_t> site_of_channel, std::size_t own, std::size_t inner,
               std::size_t chunk_rows, std::size_t cross_size, bool copies)
    : inner_(inner), site_of_channel_(std::move(site_of_channel)) {
  const RowLists<simd::Term>& all = links.terms;
  const auto is_relayed = [&](std::size_t row, simd::Term term) {
    return row < inner && term.slot >= inner && term.slot < own;
  };
  const auto produce = [&](std::size_t row, const auto& emit) {
    std::vector<std::uint32_t> last_leaf(site_of_channel_.size());
    for (const simd::Term* term = all.begin(row); term != all.end(row); ++term) {
      std::uint32_t& last = last_leaf[operators[term->op].channel];
      if (is_relayed(row, *term)) last = std::max(last, term->slot);
    }
    for (const simd::Term* term = all.begin(row); term != all.end(row); ++term) {
      if (!is_relayed(row, *term)) continue;
      const std::size_t channel = operators[term->op].channel;
      emit(last_leaf[channel] / chunk_rows,
           simd::RelayedTerm{*term, static_cast<std::uint32_t>(channel * inner + row)});
    }
  };
  terms_ = collect<simd::RelayedTerm>(team, (own + chunk_rows - 1) / chunk_rows, inner, produce,
                                      [](const simd::RelayedTerm& a, const simd::RelayedTerm& b) {
                                        return std::tie(a.target, a.term.op) <
                                               std::tie(b.target, b.term.op);
                                      });
  links.terms = without(team, all, links.partners.size(), is_relayed);
  // A sum with no terms stays zero.
  sums_ = team.filled(site_of_channel_.size() * inner * cross_size, 0.0);
  if (copies) copies_ = Buffer<double>(sums_.size());
}

simd::SiteRelays Relays::of_chunk(std::size_t chunk) {
  if (inner_ == 0) return {};
  return {inner_,
          site_of_channel_.size(),
          site_of_channel_.data(),
          copies_.data(),
          sums_.data(),
          terms_.begin(chunk),
          static_cast<std::size_t>(terms_.end(chunk) - terms_.begin(chunk))};
}

}  // namespace heomx::detail
