#include "heomx/block_solver.hpp"

#include <algorithm>
#include <cmath>

#include "engine.hpp"
#include "support/checks.hpp"

namespace heomx {

using detail::require;

BlockSolver::BlockSolver(const Model& model, const Block& block, const Truncation& truncation,
                         const Closure& closure, const Options& options)
    : engine_(std::make_unique<detail::Engine>(model, &block, truncation, closure, options)) {}
BlockSolver::BlockSolver(BlockSolver&&) noexcept = default;
BlockSolver& BlockSolver::operator=(BlockSolver&&) noexcept = default;
BlockSolver::~BlockSolver() = default;

const Hierarchy& BlockSolver::hierarchy() const { return engine_->hierarchy(); }
std::size_t BlockSolver::state_size() const { return engine_->generator().size(); }
Kernel BlockSolver::kernel() const { return engine_->generator().kernel(); }
std::size_t BlockSolver::bytes() const { return engine_->generator().bytes(); }

State BlockSolver::initial_state(const std::vector<Complex>& values, double time) const {
  const std::size_t count = engine_->generator().shape().elements() / 2;
  require(values.size() == count, "values has ", values.size(), " entries, but the block's states ",
          "have ", count);
  State state(state_size());
  const std::size_t states = engine_->generator().shape().states;
  const std::size_t cells = count / states;
  for (std::size_t e = 0; e < count && hierarchy().first() == 0; ++e) {
    const std::size_t at = kernel() == Kernel::sparse ? e % cells * states + e / cells : e;
    state.data()[2 * at] = values[e].real();
    state.data()[2 * at + 1] = values[e].imag();
  }
  state.time = time;
  return state;
}

Report BlockSolver::evolve(State& state, const std::vector<double>& times,
                           const BlockObserver& observer, const EvolveOptions& options) {
  return engine_->evolve(state, times, observer, options);
}

void BlockSolver::apply(const double* state, double* derivative) {
  engine_->apply(state, derivative);
}

}  // namespace heomx
