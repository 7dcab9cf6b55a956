#include "hierarchy/locality.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "support/checks.hpp"

namespace heomx::detail {
namespace {

constexpr std::int64_t whole = 1U << 28U;  // A cost of 1.
constexpr std::int64_t too_far = 2 * whole;

std::int64_t to_units(double cost) {
  return static_cast<std::int64_t>(std::min(cost, 2.0) * static_cast<double>(whole));
}

template <class Item>
void sort_and_thin(std::vector<Item>& items) {
  std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());
}

}  // namespace

Locality::Locality(const Table& costs, const Table& distances, const Table& pairs,
                   double closure_accuracy, const std::vector<Mode>& modes)
    : accuracy(closure_accuracy),
      dimension_(distances.empty() ? 0 : distances[0].size()),
      states_near_(modes.size()),
      modes_near_(dimension_) {
  require(distances.size() == modes.size(), "distances has ", distances.size(), " rows for ",
          modes.size(), " modes");
  require(dimension_ <= UINT16_MAX, "a local hierarchy can have at most ", UINT16_MAX, " states");
  use_pairs(pairs);
  for (std::size_t k = 0; k < modes.size(); ++k) {
    require(distances[k].size() == dimension_, "the rows of distances differ in length");
    require(distances[k] == distances[modes[k].conjugate],
            "distances differ between the conjugate modes ", k, " and ", modes[k].conjugate);
    std::vector<Cost>& row = costs_.emplace_back(1, 0);
    for (const double value : costs[k]) row.push_back(to_units(value));
    for (std::size_t a = 0; a < dimension_; ++a) {
      const Cost units = to_units(distances[k][a]);
      distances_.push_back(static_cast<std::int32_t>(units));
      if (least_pair_[a] + units + cost(k, 1) > whole) continue;
      states_near_[k].push_back({static_cast<std::uint32_t>(a), units});
      modes_near_[a].push_back({static_cast<std::uint32_t>(k), units});
    }
  }
  for (auto* lists : {&states_near_, &modes_near_}) {
    for (std::vector<Near>& list : *lists) {
      std::sort(list.begin(), list.end(), [](Near x, Near y) { return x.distance < y.distance; });
    }
  }
}

void Locality::use_pairs(const Table& pairs) {
  pairs_.assign(dimension_ * dimension_, 0);
  least_pair_.assign(dimension_, pairs.empty() ? 0 : too_far);
  if (pairs.empty() || dimension_ == 0) return;
  const auto fits = [&](const auto& list) { return list.size() == dimension_; };
  require(fits(pairs) && std::all_of(pairs.begin(), pairs.end(), fits),
          "pairs must have a row and a column for each of the ", dimension_, " states");
  for (std::size_t a = 0; a < dimension_; ++a) {
    for (std::size_t b = 0; b < dimension_; ++b) {
      require(pairs[a][b] >= 0 && pairs[a][b] == pairs[b][a],
              "pairs must be symmetric and not negative");
      pairs_[a * dimension_ + b] = static_cast<std::int32_t>(to_units(pairs[a][b]));
      least_pair_[a] = std::min(least_pair_[a], to_units(pairs[a][b]));
    }
  }
}

Locality::Cost Locality::cost(std::size_t mode, std::size_t count) const {
  return count < costs_[mode].size() ? costs_[mode][count] : too_far;
}

// One of the two states is near the first mode. Call it a. If a is near enough to all the modes,
// b is free; if not, b must be nearer than a to one of them.
template <class Visit>
void Locality::for_elements(IndexView index, const Visit& visit) const {
  Cost budget = whole;
  for (const Quanta q : index) budget -= cost(q.mode, q.count);
  const auto left_over = [&](std::size_t a, std::size_t b) {
    Cost left = budget;
    for (const Quanta q : index)
      left -= q.count * std::min(distance(q.mode, a), distance(q.mode, b));
    return left;
  };
  const Quanta first = *index.begin();
  for (const auto [a, from_first] : states_near_[first.mode]) {
    if (first.count * from_first > budget) return;
    const std::int32_t* pairs = &pairs_[a * dimension_];
    const Cost room = budget - first.count * from_first;
    const auto offer = [&, row = a](std::uint32_t b) {
      if (pairs[b] > budget) return;
      if (const Cost left = left_over(row, b) - pairs[b]; left >= 0) visit(row, b, left);
    };
    if (left_over(a, a) >= least_pair_[a]) {
      for (std::uint32_t b = 0; b < dimension_; ++b) offer(b);
      continue;
    }
    for (const Quanta q : IndexView(index.begin() + 1, index.end())) {
      for (const auto [b, near] : states_near_[q.mode]) {
        if (near >= distance(q.mode, a) || q.count * near > room) break;
        offer(b);
      }
    }
  }
}

void Locality::list_elements(IndexView index, std::vector<std::uint32_t>& elements) const {
  const auto d = static_cast<std::uint32_t>(dimension_);
  elements.clear();
  for_elements(index, [&](std::uint32_t a, std::uint32_t b, Cost) {
    elements.push_back(a * d + b);
    elements.push_back(b * d + a);
  });
  sort_and_thin(elements);
}

std::vector<std::uint16_t> Locality::children(IndexView index, std::size_t from) const {
  std::vector<std::uint16_t> found;
  const auto look_near = [&](std::size_t state, Cost left) {
    for (const auto [k, near] : modes_near_[state]) {
      if (near > left) return;
      if (k < from) continue;
      const unsigned count = index.count(k);
      if (near + cost(k, count + 1) - cost(k, count) <= left && count + 1 < costs_[k].size())
        found.push_back(static_cast<std::uint16_t>(k));
    }
  };
  if (index.size() == 0) {
    for (std::size_t k = from; k < states_near_.size(); ++k) {
      if (!states_near_[k].empty()) found.push_back(static_cast<std::uint16_t>(k));
    }
    return found;
  }
  // For each state, the most that any element of its row or column has left.
  std::vector<std::pair<std::uint32_t, Cost>> rooms;
  for_elements(index, [&](std::uint32_t a, std::uint32_t b, Cost left) {
    rooms.emplace_back(a, left);
    rooms.emplace_back(b, left);
  });
  if (rooms.size() > dimension_) {
    std::vector<Cost> most(dimension_, -1);
    for (const auto& [state, left] : rooms) most[state] = std::max(most[state], left);
    for (std::size_t state = 0; state < dimension_; ++state) look_near(state, most[state]);
  } else {
    for (const auto& [state, left] : rooms) look_near(state, left);
  }
  sort_and_thin(found);
  return found;
}

Locality::Census Locality::census(const std::vector<Mode>& modes, const Block* block,
                                  std::size_t reach) const {
  std::vector<bool> in_rows(dimension_, block == nullptr);
  std::vector<bool> in_columns = in_rows;
  if (block != nullptr && dimension_ > 0) {
    for (const std::size_t a : block->rows) in_rows[a] = true;
    for (const std::size_t b : block->columns) in_columns[b] = true;
  }
  Census census;
  double patience = 0;
  MultiIndex index;
  std::vector<std::uint32_t> elements;
  const auto tally = [&](double weight) {
    list_elements(index, elements);
    patience -= 40 + static_cast<double>(elements.size());
    census.members += weight;
    census.parents += weight * static_cast<double>(index.size());
    Complex decay = 0;
    for (const Quanta q : index) decay += static_cast<double>(q.count) * modes[q.mode].rate;
    census.decay = {std::max(census.decay.real(), decay.real()),
                    std::max(census.decay.imag(), std::abs(decay.imag()))};
    for (std::size_t at = 0, end = 0; at < elements.size(); at = end) {
      const std::size_t a = elements[at] / dimension_;
      std::size_t kept = 0;
      for (; end < elements.size() && elements[end] / dimension_ == a; ++end) {
        kept += in_rows[a] && in_columns[elements[end] % dimension_] ? 1 : 0;
      }
      census.elements += weight * static_cast<double>(kept);
      census.neighbours += weight * static_cast<double>(kept * std::min(end - at, reach));
    }
  };
  // A branch may look at `samples` of its ends. It shares them among evenly spaced children, whose
  // place in each stretch moves on by the golden ratio.
  double place = 0.5;
  const std::function<void(double, double)> descend = [&](double weight, double samples) {
    const std::vector<std::uint16_t> all = children(index, index.empty() ? 0 : index.back().mode);
    const auto count = static_cast<double>(all.size());
    const double taken = std::min(count, std::ceil(std::pow(samples, 0.4)));
    for (std::size_t i = 0; static_cast<double>(i) < taken && patience > 0; ++i) {
      place = std::fmod(place + 0.6180339887, 1.0);
      const auto at = static_cast<std::size_t>((static_cast<double>(i) + place) * count / taken);
      const std::size_t k = all[taken == count ? i : std::min(at, all.size() - 1)];
      raise(index, k);
      tally(weight * count / taken);
      descend(weight * count / taken, std::max(1.0, samples / taken));
      lower(index, k);
    }
  };
  patience = 1e6;
  descend(1, HUGE_VAL);
  if (patience > 0) return census;
  census = {};
  census.exact = false;
  patience = HUGE_VAL;
  descend(1, 20000);
  return census;
}

}  // namespace heomx::detail
