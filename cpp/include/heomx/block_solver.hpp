// The hierarchical equations of motion for one Block of the ADOs.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

#include "heomx/block.hpp"
#include "heomx/solver.hpp"

namespace heomx {

/// Gets each output time and the block of ρ at that time as [state][row][column], on every rank.
using BlockObserver = std::function<void(double, const std::vector<Complex>&)>;

/// Its State has one part, of complex numbers laid out as [ADO][state][row][column]. The gap
/// between the two lists of states costs no time. Under Truncation::local the layout is
/// [element kept][state]. All else is as for Solver.
class BlockSolver {
 public:
  BlockSolver(const Model& model, const Block& block, const Truncation& truncation,
              const Closure& closure = {}, const Options& options = {});
  BlockSolver(BlockSolver&&) noexcept;
  BlockSolver& operator=(BlockSolver&&) noexcept;
  ~BlockSolver();

  /// Its ado() and multiply() are for a Solver's states only.
  const Hierarchy& hierarchy() const;
  /// Real numbers in a State on this rank.
  std::size_t state_size() const;
  Kernel kernel() const;
  std::size_t bytes() const;

  /// `values`, as [state][row][column], beside baths in their own thermal states.
  State initial_state(const std::vector<Complex>& values, double time = 0) const;
  /// Only a block of all states, in their order, takes drives. They would mix any others.
  Report evolve(State& state, const std::vector<double>& times, const BlockObserver& observer,
                const EvolveOptions& options = {});
  void apply(const double* state, double* derivative);

 private:
  std::unique_ptr<detail::Engine> engine_;
};

}  // namespace heomx
