#include "links/halo.hpp"

#include <algorithm>
#include <cstring>
#include <functional>
#include <numeric>

#include "support/checks.hpp"

namespace heomx::detail {

std::vector<std::size_t> ghosts_by_owner(const Graph& graph, int ranks) {
  std::vector<std::size_t> counts(static_cast<std::size_t>(ranks));
  const IndexList& ghosts = graph.ghosts();
  // Ghosts are in order of owner, so each owner's end is found by bisection.
  for (std::size_t begin = 0; begin < ghosts.size();) {
    const auto owner = [&](std::size_t g) {
      return graph.set().owner(ghosts[std::min(g, ghosts.partner(g))]);
    };
    const int rank = owner(begin);
    std::size_t last = begin;
    for (std::size_t end = ghosts.size(); last + 1 < end;) {
      const std::size_t middle = (last + end) / 2;
      (owner(middle) == rank ? last : end) = middle;
    }
    counts[static_cast<std::size_t>(rank)] = last + 1 - begin;
    begin = last + 1;
  }
  return counts;
}

Halo::Halo(Team& team, const Graph& graph, Communicator& communicator, std::size_t elements)
    : communicator_(communicator),
      elements_(elements),
      ghost_counts_(ghosts_by_owner(graph, communicator.size())) {
  const std::size_t ranks = ghost_counts_.size();
  std::vector<double> wanted(ghost_counts_.begin(), ghost_counts_.end());
  std::vector<double> offered(ranks);
  const std::vector<std::size_t> one_each(ranks, 1);
  communicator.start(messages(one_each, wanted.data(), 1), messages(one_each, offered.data(), 1));
  communicator.finish();
  for (const double count : offered) copy_counts_.push_back(static_cast<std::size_t>(count));

  // Ghosts are asked for by key, which travels as the bits of two doubles.
  const IndexList& ghosts = graph.ghosts();
  const std::size_t copies =
      std::accumulate(copy_counts_.begin(), copy_counts_.end(), std::size_t{0});
  Buffer<double> ghost_keys(2 * ghosts.size());
  Buffer<double> copy_keys(2 * copies);
  team.for_items(ghosts.size(), [&](std::size_t g) {
    const Key key = graph.key(ghosts[g]);
    std::memcpy(&ghost_keys[2 * g], &key, sizeof key);
  });
  communicator.start(messages(ghost_counts_, ghost_keys.data(), 2),
                     messages(copy_counts_, copy_keys.data(), 2));
  communicator.finish();

  const std::size_t own = graph.set().own.size();
  originals_ = Buffer<std::uint32_t>(copies);
  const auto produce = [&](std::size_t c, const auto& emit) {
    Key key;
    std::memcpy(static_cast<void*>(&key), &copy_keys[2 * c], sizeof key);
    originals_[c] = graph.find(key);
    require(originals_[c] < own, "the ranks were not given the same baths and truncation");
    emit(originals_[c], static_cast<std::uint32_t>(c));
  };
  copies_ = collect<std::uint32_t>(team, own, copies, produce, std::less<>());
  copy_values_ = Buffer<double>(copies * elements);
  copy_rows_ = Buffer<double>(copies * elements);
  ghost_rows_ = Buffer<double>(ghosts.size() * elements);
}

std::vector<Communicator::Message> Halo::messages(const std::vector<std::size_t>& counts,
                                                  double* values, std::size_t elements) {
  std::vector<Communicator::Message> list;
  for (std::size_t peer = 0; peer < counts.size(); values += counts[peer++] * elements) {
    if (counts[peer] > 0) list.push_back({static_cast<int>(peer), values, counts[peer] * elements});
  }
  return list;
}

void Halo::start_values(Team& team, const double* own, double* ghosts) {
  team.for_items(originals_.size(), [&](std::size_t c) {
    std::copy_n(own + originals_[c] * elements_, elements_, &copy_values_[c * elements_]);
  });
  communicator_.start(messages(copy_counts_, copy_values_.data(), elements_),
                      messages(ghost_counts_, ghosts, elements_));
}

void Halo::start_rows() {
  communicator_.start(messages(ghost_counts_, ghost_rows_.data(), elements_),
                      messages(copy_counts_, copy_rows_.data(), elements_));
}

void Halo::add_rows(std::size_t ado, double* row) const {
  for (const std::uint32_t* copy = copies_.begin(ado); copy != copies_.end(ado); ++copy) {
    const double* part = &copy_rows_[*copy * elements_];
    for (std::size_t e = 0; e < elements_; ++e) row[e] += part[e];
  }
}

std::size_t Halo::bytes() const {
  return originals_.bytes() + copies_.bytes() + copy_values_.bytes() + copy_rows_.bytes() +
         ghost_rows_.bytes();
}

}  // namespace heomx::detail
