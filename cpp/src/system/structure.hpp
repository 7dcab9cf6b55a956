// Structure that a model has, whether or not it was written so as to show it.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "system/space.hpp"

namespace heomx::detail {

/// The space in a basis that makes every coupling diagonal, if they commute to rounding. Elements
/// that are only rounding become zero, and H is real if phases can make it so.
std::optional<Space> with_diagonal_couplings(const Space& space);

/// V = Σ_r values[r] |vectors_r⟩⟨vectors_r|, without the eigenvalues that are only rounding.
struct Factors {
  explicit Factors(const Matrix& coupling);
  std::vector<double> values;
  /// The first values.size() columns.
  Matrix vectors;
};

/// Where the model conserves a number, the middle of each state's band of energies. All are zero
/// unless that narrows the spectrum enough to pay for turning the state after each step.
std::vector<double> find_frame(const Space& space);

}  // namespace heomx::detail
