// Models that the C++ tests share.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "heomx/heomx.hpp"

namespace heomx::tests {

inline Matrix projector(std::size_t d, std::size_t site) {
  Matrix matrix(d);
  matrix(site, site) = 1;
  return matrix;
}

/// A complex H with baths on three sites. With `oscillating`, one bath has a conjugate pair of
/// rates. Another has a transfer.
inline Model chain(std::size_t d, bool oscillating = true) {
  Model model{Matrix(d)};
  for (std::size_t a = 0; a < d; ++a) {
    model.hamiltonian(a, a) = std::sin(3.0 * static_cast<double>(a));
    if (a == 0) continue;
    model.hamiltonian(a, a - 1) = {0.6, 0.2};
    model.hamiltonian(a - 1, a) = {0.6, -0.2};
  }
  model.baths.push_back({projector(d, 0), {{{0.3, -0.1}, 1.0}}, {{0.2, 7.0}, {0.1, 15.0}}});
  model.baths.push_back(
      {projector(d, d / 2), {{{0.2, -0.05}, 2.0}, {0.1, 2.0}}, {}, {{1, 0, 0.7}}});
  if (oscillating) {
    model.baths.push_back({projector(d, d - 1), {{0.15, {0.8, 1.5}}, {0.04, {0.8, -1.5}}}});
  }
  return model;
}

inline double distance(const Matrix& left, const Matrix& right) {
  double largest = 0;
  for (std::size_t e = 0; e < left.dimension() * left.dimension(); ++e) {
    const double gap = std::abs(left.data()[e] - right.data()[e]);
    largest = std::isnan(gap) ? HUGE_VAL : std::max(largest, gap);
  }
  return largest;
}

/// ρ at t = 1 from an operator that is not Hermitian.
inline Matrix after_a_while(const Model& model, const Truncation& truncation,
                            const Closure& closure, const Options& options = {},
                            Propagator propagator = Propagator::leja) {
  const std::size_t d = model.hamiltonian.dimension();
  Solver solver(model, truncation, closure, options);
  Matrix rho = projector(d, 0);
  rho(0, d - 1) += Complex(0.3, 0.4);
  State state = solver.initial_state(rho);
  return solver.advance(state, 1, {1e-12, propagator});
}

/// The coherences of chain(d) with a ground state far below, at t = 1, as [start][end].
inline Matrix coherences_after_a_while(std::size_t d, const Closure& closure,
                                       const Options& options = {}, bool transposed = false) {
  Model model = chain(d);
  const auto widened = [d](const Matrix& matrix) {
    Matrix wide(d + 1);
    for (std::size_t e = 0; e < d * d; ++e) wide(e / d, e % d) = matrix.data()[e];
    return wide;
  };
  model.hamiltonian = widened(model.hamiltonian);
  model.hamiltonian(d, d) = -500;
  for (Bath& bath : model.baths) bath.coupling = widened(bath.coupling);
  Block block{std::vector<std::size_t>(d), {d}, d, transposed};
  std::iota(block.rows.begin(), block.rows.end(), std::size_t{0});
  BlockSolver solver(model, block, Truncation::depth(3), closure, options);
  std::vector<Complex> units(d * d);
  for (std::size_t a = 0; a < d; ++a) units[a * d + a] = 1;
  State state = solver.initial_state(units);
  Matrix result(d);
  const auto keep = [&](double, const std::vector<Complex>& values) {
    std::copy(values.begin(), values.end(), result.data());
  };
  solver.evolve(state, {1}, keep, {1e-12, Propagator::leja});
  return result;
}

inline std::vector<Closure> every_closure() {
  return {
      {Correction::none, Terminator::none},    {Correction::ishizaki_tanimura, Terminator::full},
      {Correction::nz2, Terminator::diagonal}, {Correction::nz2, Terminator::full},
      {Correction::rf2, Terminator::diagonal}, {Correction::tl2, Terminator::diagonal}};
}

}  // namespace heomx::tests
