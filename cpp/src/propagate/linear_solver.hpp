// Linear equations in the generator: the steady state, integrals over time, and resolvents.
#pragma once

#include <cstddef>

#include "heomx/propagation.hpp"
#include "propagate/dynamics.hpp"

namespace heomx::detail {

/// (L − shift) x = right, for L out of the frame.
struct LinearEquations {
  /// Its real part is not negative. An imaginary part needs vectors of two parts.
  Complex shift;
  /// Null for zero. With no shift it must have no trace, and x keeps the trace of its guess.
  const double* right;
  /// Relative to ‖x‖.
  double tolerance;
  std::size_t max_iterations;
};

/// The fewest vectors with which a solution is sought, and how many it usually comes to.
constexpr std::size_t least_solver_vectors = 12;
constexpr std::size_t usual_solver_vectors = 32;

/// Improves the guess x. `memory` is what x and the solver may take on each rank.
SteadyReport solve_linear(Dynamics& dynamics, const LinearEquations& equations, double* x,
                          double memory);

}  // namespace heomx::detail
