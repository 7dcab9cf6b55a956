// The states on one side of an ADO, in the basis and the frame that the generator works in.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "heomx/model.hpp"
#include "support/matrices.hpp"

namespace heomx::detail {

struct Space {
  /// The part of `whole` among `states`. Throws if the model connects them to others. The
  /// couplings become either all matrices or, `as_sites`, all lists of distinct sites.
  Space(const Model& whole, const std::vector<std::size_t>& states, const char* name,
        bool as_sites);

  std::size_t dimension() const { return model.hamiltonian.dimension(); }
  /// From the model's basis to the working one.
  Matrix into(const Matrix& matrix) const;
  /// H − diag(frame), and its eigenvalues.
  Matrix framed_hamiltonian() const;
  std::vector<double> framed_energies() const;

  /// The same states in the basis of these columns.
  Space rotated(const Matrix& vectors) const;
  Space in_eigenbasis() const;

  /// All in the working basis, and exactly Hermitian where they should be.
  Model model;
  /// Σ rate · L†L, with the jumps that leave these states.
  Matrix loss;
  Eigenbasis eigenbasis;
  /// The working basis as columns, unless it is the model's.
  std::optional<Matrix> basis;
  /// The generator leaves out −i[diag(frame), ·], which commutes with it and is applied exactly.
  /// An eigenstate has the frame of the basis state with its number.
  std::vector<double> frame;
};

bool has_diagonal_couplings(const Model& model);

/// The states on which a diagonal coupling is not zero.
std::vector<std::size_t> sites_of(const Matrix& coupling);

/// For each bath, the first that has the same exponents, residual and transfers.
std::vector<std::size_t> first_equal_baths(const std::vector<Bath>& baths);

}  // namespace heomx::detail
