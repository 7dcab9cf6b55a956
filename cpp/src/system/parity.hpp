// The parity operator of a model with leads, in whatever basis the model is written.
#pragma once

#include <string>
#include <vector>

#include "heomx/model.hpp"

namespace heomx::detail {

/// A matrix that must anticommute with the parity if it is `odd`, and else commute.
struct Graded {
  Matrix matrix;
  bool odd;
  std::string name;
};

/// Diagonal if it can be. Throws, with the name of the first term that rules any parity out.
/// `even` settles what the terms leave open, and may be empty.
Matrix find_parity(const std::vector<Graded>& terms, const Matrix& even);

/// (matrix ± P matrix P) / 2, with the minus sign if `odd`.
Matrix graded_part(const Matrix& matrix, const Matrix& parity, bool odd);

}  // namespace heomx::detail
