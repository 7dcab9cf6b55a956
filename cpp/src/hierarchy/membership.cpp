#include "hierarchy/membership.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "support/checks.hpp"

namespace heomx {

Truncation Truncation::depth(long long levels) {
  detail::require(levels >= 0, "depth must not be negative, got ", levels);
  return Truncation(Kind::depth, std::min(static_cast<double>(levels), 1e15));
}

Truncation Truncation::frequency(double rate) {
  detail::require(rate >= 0 && std::isfinite(rate),
                  "the frequency cut-off must be finite and not negative, got ", rate);
  return Truncation(Kind::frequency, rate);
}

Truncation Truncation::budget(std::vector<std::vector<double>> costs) {
  for (std::size_t k = 0; k < costs.size(); ++k) {
    double last = 0;
    for (const double cost : costs[k]) {
      detail::require(cost >= last, "costs[", k, "] must not be negative, NaN or falling");
      last = cost;
    }
  }
  Truncation truncation(Kind::budget);
  truncation.costs_ = std::move(costs);
  return truncation;
}

Truncation Truncation::members(std::vector<std::vector<unsigned>> indices) {
  detail::require(!indices.empty(), "members must include the zero multi-index");
  Truncation truncation(Kind::members);
  truncation.indices_ = std::move(indices);
  return truncation;
}

Truncation Truncation::local(std::vector<std::vector<double>> costs,
                             std::vector<std::vector<double>> distances, double accuracy,
                             std::vector<std::vector<double>> pairs) {
  for (std::size_t k = 0; k < distances.size(); ++k) {
    for (const double distance : distances[k])
      detail::require(distance >= 0, "distances[", k, "] must not be negative or NaN");
  }
  detail::require(accuracy > 0 && accuracy < 1, "accuracy must lie between 0 and 1, got ",
                  accuracy);
  Truncation truncation = budget(std::move(costs));
  truncation.kind_ = Kind::local;
  truncation.limit_ = accuracy;
  truncation.distances_ = std::move(distances);
  truncation.pairs_ = std::move(pairs);
  return truncation;
}

Truncation Truncation::within(Sectors sectors) const {
  detail::require(!is_local(), "a local truncation takes no leads or rotating-wave baths");
  Truncation truncation = *this;
  truncation.sectors_ = std::make_shared<const Sectors>(std::move(sectors));
  return truncation;
}

namespace detail {
namespace {

constexpr double whole = 0x1p58;  // A cost of 1.
constexpr auto whole_budget = static_cast<std::uint64_t>(whole * (1 + 1e-12));

std::uint64_t to_units(double cost) {
  return static_cast<std::uint64_t>(std::min(cost, 2.0) * whole);
}

// Multi-indices of `modes` entries with Σ n_k ≤ depth: the binomial (depth + modes, modes).
double simplex(double depth, std::size_t modes) {
  double count = depth < 0 ? 0 : 1;
  for (std::size_t k = 1; k <= modes; ++k) {
    count = count * (depth + static_cast<double>(k)) / static_cast<double>(k);
  }
  return std::round(count);
}

// The same, with so many further entries that are 0 or 1.
double simplex(double depth, std::size_t bosons, std::size_t fermions) {
  double count = 0;
  double choices = 1;
  for (std::size_t n = 0; n <= fermions && static_cast<double>(n) <= depth; ++n) {
    count += std::round(choices) * simplex(depth - static_cast<double>(n), bosons);
    choices = choices * static_cast<double>(fermions - n) / static_cast<double>(n + 1);
  }
  return count;
}

}  // namespace

Membership::Membership(const Truncation& truncation, const std::vector<Mode>& modes)
    : budget_(whole_budget), most_(modes.size()) {
  switch (truncation.kind_) {
    case Truncation::Kind::depth:
      by_depth_ = true;
      budget_ = static_cast<std::uint64_t>(truncation.limit_);
      unit_costs_.assign(modes.size(), 1);
      break;
    case Truncation::Kind::frequency:
      for (const Mode& mode : modes) {
        unit_costs_.push_back(
            std::max<std::uint64_t>(1, to_units(std::abs(mode.rate) / truncation.limit_)));
      }
      break;
    case Truncation::Kind::budget:
      use_costs(truncation.costs_, modes);
      break;
    case Truncation::Kind::members:
      use_list(truncation.indices_, modes);
      break;
    case Truncation::Kind::local:
      use_costs(truncation.costs_, modes);
      locality_ = std::make_shared<const Locality>(truncation.costs_, truncation.distances_,
                                                   truncation.pairs_, truncation.limit_, modes);
      break;
  }
  for (std::size_t k = 0; k < unit_costs_.size(); ++k) most_[k] = budget_ / unit_costs_[k];
  for (std::size_t k = 0; k < modes.size(); ++k) {
    if (!modes[k].fermionic) continue;
    require(listed_.empty() || most_[k] <= 1, "members has two quanta in the fermionic mode ", k);
    most_[k] = std::min<std::uint64_t>(most_[k], 1);
    ++fermions_;
  }
}

void Membership::use_costs(const std::vector<std::vector<double>>& costs,
                           const std::vector<Mode>& modes) {
  require(costs.size() == modes.size(), "costs has ", costs.size(), " rows for ", modes.size(),
          " modes");
  cost_tables_.assign(modes.size(), {0});
  for (std::size_t k = 0; k < modes.size(); ++k) {
    const std::vector<double>& other = costs[modes[k].conjugate];
    require(costs[k] == other || costs[k].empty() || other.empty(),
            "costs differ between the conjugate modes ", k, " and ", modes[k].conjugate);
    for (const double cost : costs[k]) {
      if (to_units(cost) <= budget_) cost_tables_[k].push_back(to_units(cost));
    }
    most_[k] = cost_tables_[k].size() - 1;
  }
}

void Membership::use_list(const std::vector<std::vector<unsigned>>& indices,
                          const std::vector<Mode>& modes) {
  for (const auto& index : indices) {
    require(index.size() == modes.size(), "members has a multi-index of ", index.size(),
            " entries for ", modes.size(), " modes");
    for (std::size_t k = 0; k < index.size(); ++k) {
      require(index[k] < UINT16_MAX, "members has the entry ", index[k], ", which is too large");
      most_[k] = std::max<std::uint64_t>(most_[k], index[k]);
    }
    listed_.push_back(compress(index));
  }
  std::sort(listed_.begin(), listed_.end(), precedes);
  const auto same = [](IndexView left, IndexView right) { return compare(left, right) == 0; };
  listed_.erase(std::unique(listed_.begin(), listed_.end(), same), listed_.end());
  MultiIndex other;
  for (const MultiIndex& member : listed_) {
    conjugate(member, modes, other);
    require(contains(other), "members must include the conjugate of each member");
    for (const Quanta q : member) {
      other = member;
      lower(other, q.mode);
      require(contains(other), "members must include every parent of each member");
    }
  }
}

std::uint64_t Membership::cost(std::size_t mode, std::uint64_t count) const {
  if (count > most_[mode]) return budget_ + 1;
  return cost_tables_.empty() ? unit_costs_[mode] * count : cost_tables_[mode][count];
}

std::uint64_t Membership::spent(IndexView index) const {
  std::uint64_t sum = 0;
  if (!listed_.empty()) return sum;
  for (const Quanta q : index) sum = std::min(sum + cost(q.mode, q.count), budget_ + 1);
  return sum;
}

bool Membership::contains(IndexView index) const {
  if (listed_.empty()) return spent(index) <= budget_;
  return std::binary_search(listed_.begin(), listed_.end(), index, precedes);
}

inline bool Membership::has_child(IndexView member, std::uint64_t spent, std::size_t mode,
                                  unsigned count) const {
  if (!unit_costs_.empty()) return spent + unit_costs_[mode] <= budget_ && count < most_[mode];
  if (listed_.empty()) return spent - cost(mode, count) + cost(mode, count + 1) <= budget_;
  MultiIndex child(member.begin(), member.end());
  raise(child, mode);
  return contains(child);
}

std::size_t Membership::next_child(IndexView member, std::size_t from) const {
  if (locality_) {
    const std::vector<std::uint16_t> children = locality_->children(member, from);
    return children.empty() ? modes() : children[0];
  }
  const std::uint64_t so_far = spent(member);
  if (by_depth_ && so_far == budget_) return modes();
  while (from < modes() && !has_child(member, so_far, from, member.count(from))) ++from;
  return from;
}

void Membership::ending_weights(IndexView member, std::vector<unsigned>& weights) const {
  const std::uint64_t so_far = spent(member);
  weights.assign(modes(), 0);
  for (const Quanta q : member) weights[q.mode] = q.count;
  for (std::size_t k = 0; k < modes(); ++k) {
    weights[k] = has_child(member, so_far, k, weights[k]) ? 0 : weights[k] + 1;
  }
}

double Membership::binned_count(std::size_t without) const {
  constexpr std::size_t bins = 2048;
  const double width = static_cast<double>(budget_) / bins;
  std::vector<double> ways(bins + 1);  // By total cost.
  ways[0] = 1;
  for (std::size_t k = 0; k < modes(); ++k) {
    if (k == without) continue;
    // Quanta that fall in one bin are taken together.
    const std::uint64_t stride = most_[k] / bins + 1;
    std::vector<double> next(bins + 1);
    for (std::uint64_t n = 0; n <= most_[k]; n += stride) {
      const auto shift =
          static_cast<std::size_t>(std::lround(static_cast<double>(cost(k, n)) / width));
      for (std::size_t b = shift; b <= bins; ++b) {
        next[b] += static_cast<double>(stride) * ways[b - shift];
      }
    }
    ways = std::move(next);
    if (ways[bins] > 1e100) break;
  }
  return std::accumulate(ways.begin(), ways.end(), 0.0);
}

Membership::Census Membership::count_up_to(double most) const {
  Census census{0, 0, 0,
                std::all_of(most_.begin(), most_.end(), [](auto n) { return n < UINT16_MAX; })};
  walk(*this, {}, [&](const MultiIndex& index) {
    census.members += 1;
    census.links += static_cast<double>(index.size());
    census.inner += next_child(index, 0) < modes() ? 1 : 0;
    return census.exact = census.exact && census.members < most;
  });
  return census;
}

Membership::Census Membership::census(const std::vector<Mode>& all_modes) const {
  if (locality_) {
    const Locality::Census census = locality_->census(all_modes, nullptr, 0);
    return {census.members + 1, census.parents, 0, census.exact};
  }
  if (by_depth_) {
    const auto depth = static_cast<double>(budget_);
    const double members = simplex(depth, modes() - fermions_, fermions_);
    const double inner = modes() > 0 ? simplex(depth - 1, modes() - fermions_, fermions_) : 0;
    return {members, static_cast<double>(modes()) * inner, inner, members < 1e13};
  }
  // Counting takes about 10 ns for each member and mode, on one thread. So it is only finished if
  // the estimate says that it soon can be.
  const double patience = listed_.empty() ? 6e7 / static_cast<double>(modes() + 10) : HUGE_VAL;
  Census census = count_up_to(patience / 32);
  if (census.exact) return census;
  const double estimate = binned_count(modes());
  if (estimate < patience) census = count_up_to(patience);
  if (census.exact) return census;
  const double members = std::max(census.members, estimate);
  // Each member that has mode k has one parent through it. A few modes stand for all.
  const std::size_t stride = modes() / 16 + 1;
  double links = 0;
  for (std::size_t k = stride / 2; k < modes() && members < 1e15; k += stride) {
    links += static_cast<double>(stride) * (members - binned_count(k));
  }
  // An inner member has a child through the cheapest mode.
  const auto cheapest = std::max_element(most_.begin(), most_.end()) - most_.begin();
  const double inner = members - binned_count(static_cast<std::size_t>(cheapest));
  return {members, std::max(links, members), std::max(inner, 0.0), false};
}

}  // namespace detail
}  // namespace heomx
