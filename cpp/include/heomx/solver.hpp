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

#include "heomx/errors.hpp"
#include "heomx/hierarchy.hpp"
#include "heomx/model.hpp"
#include "heomx/propagation.hpp"
#include "heomx/settings.hpp"
#include "heomx/state.hpp"

namespace heomx {

namespace detail {
class Engine;
}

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
  std::unique_ptr<detail::Engine> engine_;
};

}  // namespace heomx
