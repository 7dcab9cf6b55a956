#include "support/matrices.hpp"

#include <Eigen/Core>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <Eigen/SVD>
#include <algorithm>

#include "support/components.hpp"

namespace heomx::detail {
namespace {

using Dense = Eigen::Matrix<Complex, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Svd = Eigen::JacobiSVD<Dense, Eigen::NoQRPreconditioner>;

Eigen::Map<const Dense> view(const Matrix& matrix) {
  const auto d = static_cast<Eigen::Index>(matrix.dimension());
  return {matrix.data(), d, d};
}

template <class Expression>
Matrix evaluate(const Expression& expression) {
  Matrix result(static_cast<std::size_t>(expression.rows()));
  Eigen::Map<Dense>(result.data(), expression.rows(), expression.rows()).noalias() = expression;
  return result;
}

}  // namespace

Matrix identity(std::size_t dimension) {
  Matrix result(dimension);
  for (std::size_t a = 0; a < dimension; ++a) result(a, a) = 1;
  return result;
}

Matrix operator*(const Matrix& left, const Matrix& right) {
  return evaluate(view(left) * view(right));
}
Matrix operator*(Complex factor, const Matrix& matrix) { return evaluate(factor * view(matrix)); }
Matrix operator+(const Matrix& left, const Matrix& right) {
  return evaluate(view(left) + view(right));
}
Matrix adjoint(const Matrix& matrix) { return evaluate(view(matrix).adjoint()); }
Matrix transpose(const Matrix& matrix) { return evaluate(view(matrix).transpose()); }
Matrix hermitian_part(const Matrix& matrix) { return 0.5 * (matrix + adjoint(matrix)); }
Matrix inverse(const Matrix& matrix) { return evaluate(Dense(view(matrix).inverse())); }
double frobenius_norm(const Matrix& matrix) { return view(matrix).norm(); }
double trace_norm(const Matrix& matrix) { return Svd(view(matrix)).singularValues().sum(); }
bool is_real(const Matrix& matrix) { return view(matrix).imag().isZero(0); }
bool is_diagonal(const Matrix& matrix) { return view(matrix).isDiagonal(0); }

Matrix submatrix(const Matrix& matrix, const std::vector<std::size_t>& states) {
  Matrix result(states.size());
  for (std::size_t a = 0; a < states.size(); ++a) {
    for (std::size_t b = 0; b < states.size(); ++b) result(a, b) = matrix(states[a], states[b]);
  }
  return result;
}

Matrix superoperator(const Matrix& left, const Matrix& right) {
  const std::size_t d = left.dimension();
  Matrix result(d * d);
  for (std::size_t out = 0; out < d * d; ++out) {
    for (std::size_t in = 0; in < d * d; ++in) {
      result(out, in) = left(out / d, in / d) * right(in % d, out % d);
    }
  }
  return result;
}

Matrix regularized_inverse(const Matrix& matrix, double floor) {
  const Svd svd(view(matrix), Eigen::ComputeFullU | Eigen::ComputeFullV);
  const Eigen::VectorXd& values = svd.singularValues();
  Matrix reciprocals(matrix.dimension());
  for (std::size_t a = 0; a < matrix.dimension(); ++a) {
    const double value = values[static_cast<Eigen::Index>(a)];
    reciprocals(a, a) = 1 / (value > floor * values[0] ? value : values[0]);
  }
  return evaluate(svd.matrixV()) * reciprocals * evaluate(svd.matrixU().adjoint());
}

Eigenbasis::Eigenbasis(const Matrix& hermitian)
    : energies(hermitian.dimension()), vectors(identity(hermitian.dimension())) {
  Components components(hermitian.dimension());
  components.join(hermitian);
  for (const std::vector<std::size_t>& states : components.members()) {
    energies[states[0]] = hermitian(states[0], states[0]).real();
    if (states.size() == 1) continue;
    const auto place = [&](const auto& solver) {
      for (std::size_t b = 0; b < states.size(); ++b) {
        const auto column = static_cast<Eigen::Index>(b);
        energies[states[b]] = solver.eigenvalues()[column];
        for (std::size_t a = 0; a < states.size(); ++a) {
          vectors(states[a], states[b]) =
              solver.eigenvectors()(static_cast<Eigen::Index>(a), column);
        }
      }
    };
    const Matrix part = submatrix(hermitian, states);
    if (is_real(part)) {
      place(Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(view(part).real()));
    } else {
      place(Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd>(view(part)));
    }
  }
}

Matrix Eigenbasis::into(const Matrix& matrix) const { return adjoint(vectors) * matrix * vectors; }

double Eigenbasis::bandwidth() const {
  const auto [lowest, highest] = std::minmax_element(energies.begin(), energies.end());
  return *highest - *lowest;
}

}  // namespace heomx::detail
