#include "heomx/solver.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "generator/generator.hpp"
#include "heomx/estimate.hpp"
#include "hierarchy/packing.hpp"
#include "propagate/evolve.hpp"
#include "support/checks.hpp"

namespace heomx {

using detail::require;
using detail::Team;

namespace {

// Numbers in a state, below which starting threads takes longer than the set-up.
constexpr std::size_t least_for_threads = 2000;

// Exactly Hermitian, and with the mean energy removed so that a large offset costs no digits.
Model cleaned(Model model) {
  Matrix& h = model.hamiltonian = detail::hermitian_part(model.hamiltonian);
  const std::size_t d = h.dimension();
  Complex mean = 0;
  for (std::size_t a = 0; a < d; ++a) mean += h(a, a) / static_cast<double>(d);
  for (std::size_t a = 0; a < d; ++a) h(a, a) -= mean;
  for (Bath& bath : model.baths) bath.coupling = detail::hermitian_part(bath.coupling);
  return model;
}

void require_room(const Model& model, const Truncation& truncation, const Closure& closure,
                  const Options& options) {
  detail::check_options(options);
  const Estimate estimate(model, truncation, closure, detail::Ranks(options).count());
  detail::check_memory(estimate.bytes(), detail::memory_limit(options), estimate.n_ados(),
                       "to propagate");
}

}  // namespace

struct Solver::Parts {
  Parts(const Model& given, const Truncation& truncation, const Closure& closure, Options chosen)
      : model(cleaned(given)),
        options(std::move(chosen)),
        hierarchy(model.baths, truncation, options) {
    const std::size_t d = model.hamiltonian.dimension();
    const bool small = hierarchy.local_size() * d * d < least_for_threads;
    Team::run(small ? 1 : detail::available_threads(options.threads), [&](Team& team) {
      team.watch(options.during_setup);
      generator =
          std::make_unique<detail::Generator>(team, model, closure, *hierarchy.set_, options);
    });
    // The ranks share one figure, so that they all choose the same propagator.
    const std::vector<double> spare = generator->ranks().gather(
        {detail::memory_limit(options) - static_cast<double>(generator->bytes())});
    spare_memory = *std::min_element(spare.begin(), spare.end());
  }

  // A thread with fewer than a few chunks would cost more than it saves.
  int threads() const {
    const auto useful = static_cast<int>(std::min<std::size_t>(generator->chunks() / 4, 1U << 16U));
    return std::clamp(useful, 1, detail::available_threads(options.threads));
  }

  void check(const State& state, const char* name) const {
    require(state.parts() == 1 || state.parts() == 2, name, " has ", state.parts(),
            " parts; it must have one or two");
    require(state.size() == state.parts() * generator->size(), name, " has ", state.size(),
            " numbers, but this solver's has ", state.parts() * generator->size());
    require(std::isfinite(state.time), name, ".time is NaN or infinite");
    require(state.scale >= 0 && std::isfinite(state.scale), name,
            ".scale must be finite and not negative");
  }

  // Runs `work` with the state in the generator's working form, and brings it back whatever
  // happens.
  void work_on(State& state, const std::function<Signal(double)>& monitor,
               const std::function<void(detail::Dynamics&)>& work) const {
    Team::run(threads(), [&](Team& team) {
      const auto convert = [&](bool into_working) {
        for (std::size_t part = 0; part < state.parts(); ++part) {
          generator->convert(team, state.data() + part * generator->size(), into_working);
        }
      };
      detail::Dynamics dynamics(team, *generator, state.parts(), monitor);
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

  Model model;
  Options options;
  Hierarchy hierarchy;
  std::unique_ptr<detail::Generator> generator;
  double spare_memory = 0;
};

Solver::Solver(const Model& model, const Truncation& truncation, const Closure& closure,
               const Options& options) {
  require_room(model, truncation, closure, options);
  parts_ = std::make_unique<Parts>(model, truncation, closure, options);
}
Solver::Solver(Solver&&) noexcept = default;
Solver& Solver::operator=(Solver&&) noexcept = default;
Solver::~Solver() = default;

const Hierarchy& Solver::hierarchy() const { return parts_->hierarchy; }
std::size_t Solver::part_size() const { return parts_->generator->size(); }
Kernel Solver::kernel() const { return parts_->generator->kernel(); }
std::string Solver::simd() const { return parts_->generator->simd().name; }
int Solver::threads() const { return parts_->threads(); }
std::size_t Solver::bytes() const { return parts_->generator->bytes(); }
std::size_t Solver::table_bytes() const { return parts_->generator->table_bytes(); }

State Solver::initial_state(const Matrix& rho, double time) const {
  const std::size_t d = parts_->generator->dimension();
  detail::check_matrix(rho, d, "rho");
  const Matrix mirrored = detail::adjoint(rho);
  const std::size_t parts = std::equal(rho.data(), rho.data() + d * d, mirrored.data()) ? 1 : 2;
  State state(parts * part_size(), parts);
  if (hierarchy().first() == 0) detail::pack(rho, rho, state.data(), parts, part_size());
  state.time = time;
  state.scale = detail::trace_norm(rho);
  return state;
}

Report Solver::evolve(State& state, const std::vector<double>& times, const Observer& observer,
                      const EvolveOptions& options) {
  parts_->check(state, "state");
  require(!times.empty(), "times is empty");
  for (std::size_t i = 0; i < times.size(); ++i) {
    const double before = i > 0 ? times[i - 1] : state.time;
    require(times[i] >= before && std::isfinite(times[i]), "times[", i, "] is ", times[i],
            ", but must be finite and not before ", before);
  }
  require(options.tolerance > 0 && options.tolerance < 1,
          "tolerance must lie between 0 and 1, got ", options.tolerance);
  for (std::size_t i = 0; i < options.drives.size(); ++i) {
    detail::check_drive(options.drives[i], parts_->generator->dimension(),
                        detail::sentence("drives[", i, "]"));
  }
  Report report;
  parts_->work_on(state, options.monitor, [&](detail::Dynamics& dynamics) {
    report = detail::evolve(dynamics, state, times, observer, options, parts_->spare_memory);
  });
  return report;
}

Matrix Solver::advance(State& state, double time, const EvolveOptions& options) {
  Matrix result;
  const Report report =
      evolve(state, {time}, [&](double, const Matrix& rho) { result = rho; }, options);
  if (!report.finished) throw std::runtime_error("the monitor stopped the step before its end");
  return result;
}

void Solver::apply(const double* part, double* derivative) {
  const std::size_t size = part_size();
  require(size == 0 || (part != nullptr && derivative != nullptr), "part or derivative is null");
  const std::less<> before;
  require(size == 0 || !before(part, derivative + size) || !before(derivative, part + size),
          "part and derivative overlap");
  detail::Generator& generator = *parts_->generator;
  Team::run(threads(), [&](Team& team) {
    detail::Buffer<double> converted(generator.converts() ? size : 0);
    if (generator.converts()) {
      team.for_ranges(size, 16384, [&](std::size_t begin, std::size_t end) {
        std::copy(part + begin, part + end, converted.data() + begin);
      });
      generator.convert(team, converted.data(), true);
    }
    generator.apply(team, generator.converts() ? converted.data() : part, {derivative});
    generator.convert(team, derivative, false);
  });
}

SteadyReport Solver::steady_state(State& guess, double tolerance, std::size_t max_iterations,
                                  const std::function<Signal(double)>& monitor) {
  parts_->check(guess, "guess");
  require(guess.parts() == 1, "guess must be Hermitian, and so have one part");
  require(tolerance > 0 && tolerance < 1, "tolerance must lie between 0 and 1, got ", tolerance);
  SteadyReport report;
  parts_->work_on(guess, monitor, [&](detail::Dynamics& dynamics) {
    try {
      report = detail::solve_steady_state(dynamics, parts_->model, guess.data(), tolerance,
                                          max_iterations, parts_->spare_memory);
    } catch (const detail::Stop&) {
      dynamics.rethrow_failure();
      report = {false, dynamics.progress, dynamics.applications()};
    }
  });
  return report;
}

}  // namespace heomx
