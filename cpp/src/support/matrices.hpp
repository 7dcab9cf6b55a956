// Small complex algebra for set-up. It is Eigen's, behind one file because Eigen compiles slowly.
#pragma once

#include <cstddef>
#include <vector>

#include "heomx/model.hpp"

namespace heomx::detail {

Matrix identity(std::size_t dimension);
Matrix operator*(const Matrix& left, const Matrix& right);
Matrix operator*(Complex factor, const Matrix& matrix);
Matrix operator+(const Matrix& left, const Matrix& right);
Matrix adjoint(const Matrix& matrix);
Matrix transpose(const Matrix& matrix);
Matrix hermitian_part(const Matrix& matrix);
/// The rows and columns in `states`.
Matrix submatrix(const Matrix& matrix, const std::vector<std::size_t>& states);
/// The matrix of ρ → left · ρ · right, for ρ flattened by rows.
Matrix superoperator(const Matrix& left, const Matrix& right);
Matrix inverse(const Matrix& matrix);
/// The inverse, with singular values below `floor` times the largest replaced by the largest.
Matrix regularized_inverse(const Matrix& matrix, double floor);
double frobenius_norm(const Matrix& matrix);
/// The sum of the singular values.
double trace_norm(const Matrix& matrix);
bool is_real(const Matrix& matrix);
bool is_diagonal(const Matrix& matrix);

/// H = U diag(energies) U†. A real H gives a real U. States that H does not connect stay apart:
/// each eigenvector has the number of one of the states that it is made of.
struct Eigenbasis {
  explicit Eigenbasis(const Matrix& hermitian);
  /// U† matrix U.
  Matrix into(const Matrix& matrix) const;
  /// The largest energy minus the smallest.
  double bandwidth() const;

  std::vector<double> energies;
  Matrix vectors;
};

}  // namespace heomx::detail
