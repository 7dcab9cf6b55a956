#include "support/gauss_rule.hpp"

#include <cmath>
#include <numeric>

#include "support/checks.hpp"
#include "support/matrices.hpp"

namespace heomx::detail {

// Lanczos's recurrence gives the Jacobi matrix, whose eigenvalues are the nodes.
Quadrature gauss_rule(const Quadrature& fine, std::size_t size) {
  const std::size_t count = fine.nodes.size();
  require(fine.weights.size() == count && size > 0 && size <= count, "a rule of ", size,
          " nodes needs at least as many points, each with a weight");
  const auto product = [&](const std::vector<double>& u, const std::vector<double>& v) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t i = 0; i < count; ++i) sum += fine.weights[i] * u[i] * v[i];
    return sum;
  };
  Matrix jacobi(size);
  std::vector<std::vector<double>> basis;
  std::vector<double> next(count, 1.0);
  for (std::size_t n = 0; n < size; ++n) {
    const double norm = std::sqrt(product(next, next));
    if (n > 0) jacobi(n, n - 1) = jacobi(n - 1, n) = norm;
    for (double& value : next) value /= norm;
    basis.push_back(next);
    for (std::size_t i = 0; i < count; ++i) next[i] *= fine.nodes[i];
    const auto remove = [&](std::size_t m) {
      const double overlap = product(basis[m], next);
      for (std::size_t i = 0; i < count; ++i) next[i] -= overlap * basis[m][i];
      if (m == n) jacobi(n, n) += overlap;
    };
    // The last two are all there is to remove, but for rounding, which would grow.
    if (n > 0) remove(n - 1);
    remove(n);
    for (std::size_t m = 0; m <= n; ++m) remove(m);
  }
  const Eigenbasis eigenbasis(jacobi);
  const double total = std::accumulate(fine.weights.begin(), fine.weights.end(), 0.0);
  Quadrature rule{eigenbasis.energies, {}};
  for (std::size_t n = 0; n < size; ++n) {
    rule.weights.push_back(total * std::norm(eigenbasis.vectors(0, n)));
  }
  return rule;
}

}  // namespace heomx::detail
