#include "heomx/solver.hpp"

#include <algorithm>

#include "engine.hpp"
#include "hierarchy/packing.hpp"
#include "support/checks.hpp"

namespace heomx {

Solver::Solver(const Model& model, const Truncation& truncation, const Closure& closure,
               const Options& options)
    : engine_(std::make_unique<detail::Engine>(model, nullptr, truncation, closure, options)) {}
Solver::Solver(Solver&&) noexcept = default;
Solver& Solver::operator=(Solver&&) noexcept = default;
Solver::~Solver() = default;

const Hierarchy& Solver::hierarchy() const { return engine_->hierarchy(); }
std::size_t Solver::part_size() const { return engine_->generator().size(); }
Kernel Solver::kernel() const { return engine_->generator().kernel(); }
std::string Solver::simd() const { return engine_->generator().simd().name; }
int Solver::threads() const { return engine_->threads(); }
std::size_t Solver::bytes() const { return engine_->generator().bytes(); }
std::size_t Solver::table_bytes() const { return engine_->generator().table_bytes(); }

State Solver::initial_state(const Matrix& rho, double time) const {
  const std::size_t d = engine_->generator().shape().rows;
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
  if (!observer) return engine_->evolve(state, times, {}, options);
  Matrix rho(engine_->generator().shape().rows);
  const auto as_matrix = [&](double time, const std::vector<Complex>& values) {
    std::copy(values.begin(), values.end(), rho.data());
    observer(time, rho);
  };
  return engine_->evolve(state, times, as_matrix, options);
}

Matrix Solver::advance(State& state, double time, const EvolveOptions& options) {
  Matrix result;
  const Report report =
      evolve(state, {time}, [&](double, const Matrix& rho) { result = rho; }, options);
  if (!report.finished) throw std::runtime_error("the monitor stopped the step before its end");
  return result;
}

void Solver::apply(const double* part, double* derivative) { engine_->apply(part, derivative); }

SteadyReport Solver::steady_state(State& guess, double tolerance, std::size_t max_iterations,
                                  const std::function<Signal(double)>& monitor) {
  return engine_->solve(guess, nullptr, 0, tolerance, max_iterations, monitor);
}

}  // namespace heomx
