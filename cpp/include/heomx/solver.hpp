// The hierarchical equations of motion: their generator, their solution in time, their steady
// state. heomx has no global state and never prints or exits. Bad arguments throw
// std::invalid_argument. One solver serves one call at a time; separate solvers are independent.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "heomx/hierarchy.hpp"
#include "heomx/model.hpp"
#include "heomx/settings.hpp"
#include "heomx/state.hpp"

namespace heomx {

enum class Propagator {
  automatic,
  arnoldi,  ///< Assumes nothing about the spectrum. Up to 25 state vectors.
  leja,     ///< Four state vectors. Hands over to Arnoldi if its series will not converge.
  dense,    ///< The matrix exponential, for a tiny hierarchy over a long time. One rank only.
  taylor,   ///< Runs wherever a drive is on, whichever propagator is chosen.
};

/// A monitor's answer: go on, end after the step under way, or end now and drop that step.
enum class Signal { proceed, pause, stop };

struct EvolveOptions {
  /// The error allowed over the whole call, in the 2-norm of all ADOs, relative to State::scale.
  double tolerance = 1e-8;
  Propagator propagator = Propagator::automatic;
  std::vector<Drive> drives{};
  /// Called with the time reached, at every application of the generator.
  std::function<Signal(double)> monitor{};
};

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
};

struct SteadyReport {
  bool converged = false;
  /// The estimated error, relative to the state: the residual of the preconditioned equations, or
  /// the change from solving them further if that is larger.
  double residual = 0;
  std::size_t iterations = 0;
};

/// The truncated equations diverge: raise the truncation or the number of exponents.
class InstabilityError : public std::runtime_error {
 public:
  InstabilityError(double when, const Report& so_far);
  double time;
  Report report;
};

/// The job needs more memory than Options::memory_limit. Thrown before that memory is taken.
class MemoryLimitError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Gets each output time and ρ at that time, on every rank.
using Observer = std::function<void(double, const Matrix&)>;

class Solver {
 public:
  Solver(const Model& model, const Truncation& truncation, const Closure& closure = {},
         const Options& options = {});
  Solver(Solver&&) noexcept;
  Solver& operator=(Solver&&) noexcept;
  ~Solver();

  const Hierarchy& hierarchy() const;
  /// Numbers in one part of a State on this rank.
  std::size_t part_size() const;
  Kernel kernel() const;
  std::string simd() const;
  /// Threads that a call made now would use.
  int threads() const;
  /// Memory held between runs, and the part of it in the tables of the hierarchy and the closure.
  std::size_t bytes() const;
  std::size_t table_bytes() const;

  /// The system in `rho`, any operator, and each bath in its own thermal state.
  State initial_state(const Matrix& rho, double time = 0) const;

  /// Moves `state` through the increasing `times`, none before state.time. Output times do not
  /// shorten the steps. If a callback throws, `state` is still whole, at state.time.
  Report evolve(State& state, const std::vector<double>& times, const Observer& observer,
                const EvolveOptions& options = {});
  /// One step of the host's own loop: moves `state` to `time` and returns ρ.
  Matrix advance(State& state, double time, const EvolveOptions& options = {});
  /// For the host's own integrator: derivative = d(part)/dt, each of part_size() numbers.
  void apply(const double* part, double* derivative);
  /// Turns the one-part `guess` into a stationary state of the same trace, by GMRES. If there are
  /// several, the guess decides which. `monitor` gets the residual.
  [[nodiscard]] SteadyReport steady_state(State& guess, double tolerance = 1e-10,
                                          std::size_t max_iterations = 5000,
                                          const std::function<Signal(double)>& monitor = {});

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace heomx
