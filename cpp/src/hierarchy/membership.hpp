// A Truncation applied to a list of modes: says which multi-indices are in the hierarchy.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "heomx/settings.hpp"
#include "hierarchy/locality.hpp"
#include "hierarchy/modes.hpp"
#include "hierarchy/multi_index.hpp"

namespace heomx::detail {

/// Every rule but an explicit list and a Locality is Σ_k cost_k(n_k) ≤ budget. Costs are integers,
/// so the answer never depends on the order of a sum.
class Membership {
 public:
  Membership(const Truncation& truncation, const std::vector<Mode>& modes);

  std::size_t modes() const { return most_.size(); }
  /// The largest n_k of any member.
  std::uint64_t most(std::size_t mode) const { return most_[mode]; }
  /// Null unless ADOs keep only some elements. Then contains() and ending_weights() do not apply.
  const Locality* locality() const { return locality_.get(); }
  bool contains(IndexView index) const;
  /// The first mode k ≥ `from` for which member + e_k is a member too, or modes().
  std::size_t next_child(IndexView member, std::size_t from) const;
  /// weights[k] = n_k + 1 if member + e_k is outside, as it is for a full fermion, and else 0.
  void ending_weights(IndexView member, std::vector<unsigned>& weights) const;

  struct Census {
    double members;
    /// Σ over members of their number of parents.
    double links;
    /// Members that have a child.
    double inner;
    bool exact;
  };
  /// Quick for any size.
  Census census(const std::vector<Mode>& all_modes) const;

 private:
  std::uint64_t cost(std::size_t mode, std::uint64_t count) const;
  std::uint64_t spent(IndexView index) const;
  bool has_child(IndexView member, std::uint64_t spent, std::size_t mode, unsigned count) const;
  void use_costs(const std::vector<std::vector<double>>& costs, const std::vector<Mode>& modes);
  void use_list(const std::vector<std::vector<unsigned>>& indices, const std::vector<Mode>& modes);
  /// Counts one by one, and gives up at `most` members.
  Census count_up_to(double most) const;
  /// Members that leave out the mode `without`, with costs rounded to a grid.
  double binned_count(std::size_t without) const;

  std::uint64_t budget_ = 0;
  std::vector<std::uint64_t> most_;
  std::vector<std::uint64_t> unit_costs_;
  std::vector<std::vector<std::uint64_t>> cost_tables_;
  std::vector<MultiIndex> listed_;
  std::shared_ptr<const Locality> locality_;
  bool by_depth_ = false;
  std::size_t fermions_ = 0;
};

/// A Locality finds all the children of a member at the price of one.
template <class Visit>
bool walk_locally(const Locality& locality, MultiIndex& index, const Visit& visit) {
  if (!visit(index)) return false;
  for (const std::size_t k : locality.children(index, index.empty() ? 0 : index.back().mode)) {
    raise(index, k);
    if (!walk_locally(locality, index, visit)) return false;
    lower(index, k);
  }
  return true;
}

/// Calls visit(n) for `root` and every member that extends it by its last mode or later ones, in
/// lexicographic order, until visit returns false.
template <class Visit>
void walk(const Membership& membership, const MultiIndex& root, const Visit& visit) {
  MultiIndex index = root;
  if (membership.locality() != nullptr) {
    walk_locally(*membership.locality(), index, visit);
    return;
  }
  std::size_t added = 0;
  std::size_t from = index.empty() ? 0 : index.back().mode;
  if (!visit(index)) return;
  while (true) {
    from = membership.next_child(index, from);
    if (from < membership.modes()) {
      raise(index, from);
      ++added;
      if (!visit(index)) return;
    } else if (added-- == 0) {
      return;
    } else {
      from = index.back().mode + 1U;
      lower(index, from - 1);
    }
  }
}

}  // namespace heomx::detail
