#include "engine.hpp"

#include <algorithm>
#include <cmath>

#include "generator/kernel_generator.hpp"
#include "propagate/linear_solver.hpp"
#include "sizing.hpp"
#include "sparse/sparse_generator.hpp"
#include "support/checks.hpp"
#include "system/charges.hpp"

namespace heomx::detail {
namespace {

// Numbers in a state, below which starting threads takes longer than the set-up.
constexpr std::size_t least_for_threads = 2000;

Options checked(const Options& options) {
  check_options(options);
  return options;
}

Truncation fitting(const System& system, const Block* block, const Truncation& truncation,
                   const Options& options) {
  const Sizing sizing(system, block, truncation, Ranks(options).count());
  check_memory(sizing.bytes(Propagator::automatic, 1), memory_limit(options), sizing.n_ados,
               "to propagate");
  return system.sectors ? truncation.within(*system.sectors) : truncation;
}

bool is_whole(const Block& block, const Model& model) {
  return block.rows.size() == model.hamiltonian.dimension() && !block.transposed &&
         std::is_sorted(block.rows.begin(), block.rows.end());
}

bool has_lone_modes(const std::vector<Mode>& modes) {
  for (std::size_t k = 0; k < modes.size(); ++k) {
    if (modes[k].conjugate == k && modes[k].rate.imag() != 0) return true;
  }
  return false;
}

}  // namespace

Engine::Engine(const Model& model, const Block* block, const Truncation& truncation,
               const Closure& closure, const Options& options)
    : options_(checked(options)),
      system_(model, block, closure, options.kernel, truncation),
      hierarchy_(system_.linked_baths(), fitting(system_, block, truncation, options), options,
                 block),
      takes_drives_(block == nullptr || (is_whole(*block, model) && !truncation.is_local())) {
  require(!has_lone_modes(hierarchy_.set_->modes) ||
              (closure.correction == Correction::none && closure.terminator == Terminator::none),
          "a closure needs the conjugate of every mode");
  const bool small = hierarchy_.local_size() * system_.shape.elements() < least_for_threads;
  Team::run(small ? 1 : available_threads(options.threads), [&](Team& team) {
    team.watch(options.during_setup);
    const AdoSet& set = *hierarchy_.set_;
    if (const Supports* supports = hierarchy_.supports()) {
      generator_ = std::make_unique<SparseGenerator>(team, system_, set, *supports, options_);
    } else {
      generator_ = std::make_unique<KernelGenerator>(team, system_, set, options_);
    }
  });
  // The ranks share one figure, so that they all choose the same propagator.
  const std::vector<double> spare = generator_->ranks().gather(
      {memory_limit(options) - static_cast<double>(generator_->bytes())});
  spare_memory_ = *std::min_element(spare.begin(), spare.end());
}

// A thread with fewer than a few chunks would cost more than it saves.
int Engine::threads() const {
  const auto useful = static_cast<int>(std::min<std::size_t>(generator_->chunks() / 4, 1U << 16U));
  return std::clamp(useful, 1, available_threads(options_.threads));
}

void Engine::check(const State& state, const char* name) const {
  require(state.parts() == 1 || state.parts() == 2, name, " has ", state.parts(),
          " parts; it must have one or two");
  require(system_.shape.packed || state.parts() == 1, name,
          " is of a block, so it must have one part");
  require(state.size() == state.parts() * generator_->size(), name, " has ", state.size(),
          " numbers, but this solver's has ", state.parts() * generator_->size());
  require(std::isfinite(state.time), name, ".time is NaN or infinite");
  require(state.scale >= 0 && std::isfinite(state.scale), name,
          ".scale must be finite and not negative");
  if (system_.sectors) check_sectors_of(state, name);
}

// ρ is stored whole, so it could hold what no ADO follows.
void Engine::check_sectors_of(const State& state, const char* name) const {
  bool outside = false;
  if (hierarchy_.first() == 0) {
    const Sectors& own = *system_.sectors;
    const Matrix rho = hierarchy_.ado(state);
    const double noise = 100 * charge_rounding * std::max(frobenius_norm(rho), state.scale);
    for (const auto& [a, b] : pattern_of(rho)) {
      outside = outside || (std::abs(rho(a, b)) > noise &&
                            !std::binary_search(own.kept.begin(), own.kept.end(),
                                                wrapped(own.charges[a] - own.charges[b])));
    }
  }
  require(!generator_->ranks().any(outside), name, " has a coherence outside the sectors that are ",
          "kept; build the solver with truncation.within(find_sectors(model).times(rho))");
}

void Engine::work_on(const std::vector<State*>& states,
                     const std::function<Signal(double)>& monitor,
                     const std::function<void(Dynamics&)>& work) {
  Team::run(threads(), [&](Team& team) {
    Dynamics dynamics(team, *generator_, states[0]->parts(), monitor);
    const auto convert = [&](bool into_working) {
      for (State* state : states) dynamics.convert(state->data(), into_working);
    };
    convert(true);
    try {
      work(dynamics);
    } catch (...) {
      convert(false);
      throw;
    }
    convert(false);
  });
}

Report Engine::evolve(State& state, const std::vector<double>& times, const RootObserver& observer,
                      const EvolveOptions& options) {
  check(state, "state");
  require(!times.empty(), "times is empty");
  for (std::size_t i = 0; i < times.size(); ++i) {
    const double before = i > 0 ? times[i - 1] : state.time;
    require(times[i] >= before && std::isfinite(times[i]), "times[", i, "] is ", times[i],
            ", but must be finite and not before ", before);
  }
  require(options.tolerance > 0 && options.tolerance < 1,
          "tolerance must lie between 0 and 1, got ", options.tolerance);
  require(takes_drives_ || options.drives.empty(),
          "a block takes no drives, as they would mix it with others");
  for (std::size_t i = 0; i < options.drives.size(); ++i) {
    check_drive(options.drives[i], system_.shape.rows, sentence("drives[", i, "]"));
    if (system_.sectors)
      check_neutral(*system_.sectors, options.drives[i].matrix, sentence("drives[", i, "]"));
  }
  Report report;
  work_on({&state}, options.monitor, [&](Dynamics& dynamics) {
    report = detail::evolve(dynamics, state, times, observer, options, spare_memory_);
  });
  return report;
}

void Engine::convert(double* part, bool into_working) {
  Team::run(threads(), [&](Team& team) { generator_->convert(team, part, into_working); });
}

void Engine::apply(const double* part, double* derivative, bool working) {
  const std::size_t size = generator_->size();
  require(size == 0 || (part != nullptr && derivative != nullptr), "part or derivative is null");
  const std::less<> before;
  require(size == 0 || !before(part, derivative + size) || !before(derivative, part + size),
          "part and derivative overlap");
  const bool converts = !working && generator_->converts();
  Team::run(threads(), [&](Team& team) {
    Buffer<double> converted(converts ? size : 0);
    if (converts) {
      team.for_ranges(size, 16384, [&](std::size_t begin, std::size_t end) {
        std::copy(part + begin, part + end, converted.data() + begin);
      });
      generator_->convert(team, converted.data(), true);
    }
    const double* x = converts ? converted.data() : part;
    generator_->apply(team, x, {derivative}, generator_->frame_terms(x));
    if (converts) generator_->convert(team, derivative, false);
  });
}

SteadyReport Engine::solve(State& guess, State* right, Complex shift, double tolerance,
                           std::size_t max_iterations,
                           const std::function<Signal(double)>& monitor) {
  check(guess, "guess");
  require(system_.shape.packed, "a block has no steady state");
  if (right != nullptr) check(*right, "right");
  require(guess.parts() == (right != nullptr ? right->parts() : 1),
          right != nullptr ? "guess and right must have equally many parts"
                           : "guess must be Hermitian, and so have one part");
  require(shift.real() >= 0 && std::isfinite(std::abs(shift)),
          "shift must be finite, and its real part not negative");
  require(shift.imag() == 0 || guess.parts() == 2, "a complex shift needs states of two parts");
  require(tolerance > 0 && tolerance < 1, "tolerance must lie between 0 and 1, got ", tolerance);
  const LinearEquations equations{shift, right != nullptr ? right->data() : nullptr, tolerance,
                                  max_iterations};
  std::vector<State*> states{&guess};
  if (right != nullptr) states.push_back(right);
  SteadyReport report;
  work_on(states, monitor, [&](Dynamics& dynamics) {
    const double memory = spare_memory_ - (right != nullptr ? dynamics.vector_bytes() : 0);
    try {
      report = solve_linear(dynamics, equations, guess.data(), memory);
    } catch (const Stop&) {
      dynamics.rethrow_failure();
      report = {false, dynamics.progress, dynamics.applications()};
    }
  });
  return report;
}

}  // namespace heomx::detail
