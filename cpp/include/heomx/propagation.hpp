// What a propagation is asked, and what it reports.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "heomx/model.hpp"

namespace heomx {

enum class Propagator {
  automatic,  ///< Leja, which then ends a long run in the space of its slow modes; or dense.
  arnoldi,    ///< Assumes nothing about the spectrum. Up to 25 state vectors.
  leja,       ///< Four state vectors. Hands over to Arnoldi if its series will not converge.
  dense,      ///< The matrix exponential, for a tiny hierarchy over a long time. One rank only.
  taylor,     ///< Runs wherever a drive is on, whichever propagator is chosen.
};

/// A monitor's answer: go on, end after the step under way, or end now and drop that step.
enum class Signal { proceed, pause, stop };

struct Report {
  /// False if the monitor ended the run. State::time says where it stands.
  bool finished = false;
  /// What the undriven steps last ran on, or `taylor` if there were none.
  Propagator propagator = Propagator::automatic;
  std::size_t outputs = 0;
  std::size_t steps = 0;
  std::size_t applications = 0;
  /// The estimated error, relative to State::scale. Rounding can keep it above the tolerance.
  double error = 0;
  /// The size of the space of slow modes in which the run leapt ahead, or zero.
  std::size_t slow_dimension = 0;
};

struct EvolveOptions {
  /// The error allowed over the whole call, in the 2-norm of all ADOs, relative to State::scale.
  double tolerance = 1e-8;
  Propagator propagator = Propagator::automatic;
  std::vector<Drive> drives{};
  /// Called with the time reached, at every application of the generator.
  std::function<Signal(double)> monitor{};
  /// If set, a pause calls this with the state whole, as for a checkpoint, and the run goes on.
  /// That keeps what a long run has found of its slow modes, which ending it would lose.
  std::function<void(const Report&)> on_pause{};
};

struct SteadyReport {
  bool converged = false;
  /// The estimated error, relative to the state: the residual of the preconditioned equations, or
  /// the change from solving them further if that is larger.
  double residual = 0;
  std::size_t iterations = 0;
};

/// Gets each output time and ρ at that time, on every rank.
using Observer = std::function<void(double, const Matrix&)>;

}  // namespace heomx
