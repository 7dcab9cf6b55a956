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

}  // namespace heomx::detail
