// Finds the ADOs that share a block of Ξ_n.
//
// A channel is a group of baths whose blocks are stored as one. Its block depends only on γ_n, on
// the terminator's weights for its own modes, and on whether n is its own conjugate.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "closure/closure_terms.hpp"
#include "hierarchy/ado_set.hpp"
#include "support/buffer.hpp"
#include "support/team.hpp"

namespace heomx::detail {

struct Channels {
  std::vector<std::size_t> of_bath;
  std::size_t count;
  /// If each bath is its own channel, this may name the first bath that is equal to it. Equal
  /// baths then share their classes.
  std::vector<std::size_t> first_equal{};
};

struct BlockClasses {
  /// `decay(ado)` is what a block sees of γ_n. Classes are numbered alike by any team.
  BlockClasses(Team& team, const AdoSet& set, const ClosureTerms& closure, const Channels& grouping,
               const std::function<Complex(std::size_t)>& decay);

  std::size_t size() const { return examples.size(); }

  /// [ADO][channel].
  Buffer<std::uint32_t> class_of;
  /// For each class, one place where it stands in class_of.
  Buffer<std::uint64_t> examples;
};

}  // namespace heomx::detail
