// What a Solver does with its generator. States are in the generator's working basis.
#pragma once

#include <cstddef>
#include <vector>

#include "heomx/propagation.hpp"
#include "heomx/state.hpp"
#include "propagate/dynamics.hpp"

namespace heomx::detail {

/// Gets each output time, and ρ_0 in the model's form as [state][row][column].
using RootObserver = std::function<void(double, const std::vector<Complex>&)>;

/// Steps through `times`, choosing the propagator and watching for divergence. `memory` is what
/// the state and the propagator may take on each rank.
Report evolve(Dynamics& dynamics, State& state, const std::vector<double>& times,
              const RootObserver& observer, const EvolveOptions& options, double memory);

/// The fewest state vectors with which the steady state is sought, and the first choice.
constexpr std::size_t least_steady_vectors = 12;
constexpr std::size_t usual_steady_vectors = 32;

SteadyReport solve_steady_state(Dynamics& dynamics, double* x, double tolerance,
                                std::size_t max_iterations, double memory);

}  // namespace heomx::detail
