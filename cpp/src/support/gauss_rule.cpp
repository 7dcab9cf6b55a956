#include "support/gauss_rule.hpp"

#include <Eigen/Eigenvalues>
#include <cmath>

#include "support/checks.hpp"

namespace heomx::detail {

// Lanczos's recurrence gives the Jacobi matrix, whose eigenvalues are the nodes.
Quadrature gauss_rule(const Quadrature& fine, std::size_t size) {
  const std::size_t count = fine.nodes.size();
  require(fine.weights.size() == count && size > 0 && size <= count, "a rule of ", size,
          " nodes needs at least as many points, each with a weight");
  const auto points = static_cast<Eigen::Index>(count);
  const auto order = static_cast<Eigen::Index>(size);
  const Eigen::Map<const Eigen::VectorXd> nodes(fine.nodes.data(), points);
  const Eigen::Map<const Eigen::VectorXd> weights(fine.weights.data(), points);
  Eigen::MatrixXd basis(points, order);
  Eigen::VectorXd diagonal(order);
  Eigen::VectorXd norms(order);
  Eigen::VectorXd next = Eigen::VectorXd::Ones(points);
  for (Eigen::Index n = 0; n < order; ++n) {
    norms[n] = std::sqrt(weights.dot(next.cwiseAbs2()));
    basis.col(n) = next / norms[n];
    diagonal[n] = weights.cwiseProduct(nodes).dot(basis.col(n).cwiseAbs2());
    next = (nodes.array() - diagonal[n]) * basis.col(n).array();
    if (n > 0) next -= norms[n] * basis.col(n - 1);
    // Only rounding is left to remove, but it would grow.
    const Eigen::VectorXd overlaps = basis.leftCols(n + 1).transpose() * weights.cwiseProduct(next);
    next.noalias() -= basis.leftCols(n + 1) * overlaps;
  }
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> jacobi;
  jacobi.computeFromTridiagonal(diagonal, norms.tail(order - 1));
  Quadrature rule;
  for (Eigen::Index n = 0; n < order; ++n) {
    rule.nodes.push_back(jacobi.eigenvalues()[n]);
    rule.weights.push_back(std::pow(norms[0] * jacobi.eigenvectors()(0, n), 2));
  }
  return rule;
}

}  // namespace heomx::detail
