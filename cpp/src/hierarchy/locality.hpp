// The rule of Truncation::local: which elements an ADO keeps, and so which ADOs exist.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "heomx/block.hpp"
#include "hierarchy/modes.hpp"
#include "hierarchy/multi_index.hpp"

namespace heomx::detail {

/// Costs are integers, so the answer never depends on the order of a sum. Every ADO keeps the same
/// elements as its transpose and its conjugate do, and no more than each of its parents.
class Locality {
 public:
  using Table = std::vector<std::vector<double>>;
  Locality(const Table& costs, const Table& distances, const Table& pairs, double closure_accuracy,
           const std::vector<Mode>& modes);

  /// The number of states. It is zero if there are no modes to tell.
  std::size_t dimension() const { return dimension_; }
  /// The elements a · dimension() + b that an ADO other than ρ keeps, in increasing order.
  void list_elements(IndexView index, std::vector<std::uint32_t>& elements) const;
  /// The modes k ≥ `from` for which index + e_k keeps any element, in increasing order.
  std::vector<std::uint16_t> children(IndexView index, std::size_t from) const;

  /// Sums over all ADOs but ρ.
  struct Census {
    double members = 0;
    double parents = 0;
    double elements = 0;
    /// Over all elements: how many others share their row, up to the `reach` asked for.
    double neighbours = 0;
    /// The largest Re γ_n and |Im γ_n| met.
    Complex decay = 0;
    bool exact = true;
  };
  /// Counts a small hierarchy, and samples a large one. `block` may be null.
  Census census(const std::vector<Mode>& modes, const Block* block, std::size_t reach) const;

  double accuracy;

 private:
  using Cost = std::int64_t;
  struct Near {
    std::uint32_t number;
    Cost distance;
  };
  Cost distance(std::size_t mode, std::size_t state) const {
    return distances_[mode * dimension_ + state];
  }
  Cost cost(std::size_t mode, std::size_t count) const;
  void use_pairs(const Table& pairs);
  /// visit(a, b, what is left of the budget) for each element or its transpose, at least once.
  template <class Visit>
  void for_elements(IndexView index, const Visit& visit) const;

  std::size_t dimension_ = 0;
  std::vector<std::vector<Cost>> costs_;
  std::vector<std::int32_t> distances_, pairs_;
  /// The cheapest pair in each row.
  std::vector<Cost> least_pair_;
  /// Both lists have the nearest first.
  std::vector<std::vector<Near>> states_near_, modes_near_;
};

}  // namespace heomx::detail
