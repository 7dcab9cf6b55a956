// A rectangular part of every ADO that evolves on its own, such as an optical coherence.
#pragma once

#include <cstddef>
#include <vector>

namespace heomx {

/// The elements ⟨a|ρ_n|b⟩ for a in `rows` and b in `columns`, which number the model's states.
///
/// The two lists are equal or have no state in common. H, the couplings and Σ rate · L†L must not
/// connect the states of a list with any other. Jumps out of the block are a loss, and jumps into
/// it are left out.
///
/// Between different lists NZ2 takes the form of TL2, and its full terminator becomes the diagonal
/// one: NZ2 holds an ADO still, which a coherence across a gap does not do in any one frame.
struct Block {
  std::vector<std::size_t> rows;
  std::vector<std::size_t> columns;
  /// How many states are propagated at once. They share every read of the generator's tables.
  std::size_t states = 1;
  /// Use the transpose Lᵀ of the generator, with which Σ y · exp(Lt) x = Σ (exp(Lᵀt) y) · x, for
  /// sums over all elements of all ADOs. It carries a measurement backwards in time.
  bool transposed = false;
};

}  // namespace heomx
