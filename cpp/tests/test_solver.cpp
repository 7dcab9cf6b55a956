#include "harness.hpp"
#include "models.hpp"

namespace heomx::tests {
namespace {

Matrix plus_state() { return {{0.5, 0.5}, {0.5, 0.5}}; }

// With V = σ_z and C = a exp(−νt), ρ_01 decays as exp(−4 Re a (exp(−νt) + νt − 1) / ν²).
TEST(every_propagator_gives_the_closed_form_of_pure_dephasing) {
  const Model model{{{1, 0}, {0, -1}}, {{{{1, 0}, {0, -1}}, {{{0.2, -0.1}, 1.5}}}}};
  Solver solver(model, Truncation::depth(14));
  for (const Propagator propagator :
       {Propagator::arnoldi, Propagator::leja, Propagator::dense, Propagator::taylor}) {
    State state = solver.initial_state(plus_state());
    const Observer compare = [](double t, const Matrix& rho) {
      const double decay = 0.8 * (std::exp(-1.5 * t) + 1.5 * t - 1) / 2.25;
      expect_below(std::abs(rho(0, 1) - 0.5 * std::exp(Complex(-decay, -2 * t))), 1e-10,
                   "the error");
    };
    const Report report = solver.evolve(state, {0, 0.01, 0.7, 3, 9}, compare, {1e-10, propagator});
    expect(report.finished && report.outputs == 5 && report.propagator == propagator, "bad report");
  }
}

// exp(−νt) feeding an exponent of the same rate gives C = κ a t exp(−νt).
TEST(a_transfer_gives_a_double_pole) {
  const Bath bath{{{1, 0}, {0, -1}}, {{-0.1, 2.0}, {0.1, 2.0}}, {}, {{1, 0, 3.0}}};
  Solver solver({Matrix(2), {bath}}, Truncation::depth(12));
  State state = solver.initial_state(plus_state());
  const double t = 2;
  const double integral = 0.3 * (t - 1 + (t + 1) * std::exp(-2 * t)) / 4;
  expect_below(std::abs(solver.advance(state, t)(0, 1) - 0.5 * std::exp(-4 * integral)), 1e-8,
               "the error");
}

TEST(a_pulse_between_outputs_turns_the_spin_by_its_area) {
  Solver solver({Matrix(2)}, {});
  State state = solver.initial_state(projector(2, 0));
  EvolveOptions options;
  // 600 u (1 − u) over 0.01 has the area 1.
  options.drives.push_back({{{0, 1}, {1, 0}}, {4, 4.01}, {{0, 600, -600}}});
  expect_below(std::abs(solver.advance(state, 100, options)(1, 1) - std::pow(std::sin(1.0), 2)),
               1e-8, "the error");
}

TEST(the_hosts_own_integrator_agrees) {
  Solver solver(chain(5), Truncation::depth(2), {}, {0, 0, Kernel::dense});
  State state = solver.initial_state(projector(5, 1));
  State series = state;
  std::vector<double> term(state.data(), state.data() + state.size());
  std::vector<double> next(term.size());
  for (int k = 1; k < 30; ++k) {
    solver.apply(term.data(), next.data());
    for (std::size_t i = 0; i < term.size(); ++i) series.data()[i] += term[i] = next[i] * 0.3 / k;
  }
  expect_below(distance(solver.advance(state, 0.3), solver.hierarchy().ado(series)), 1e-8,
               "the gap");
}

TEST(the_steady_state_is_the_long_time_limit) {
  Model model = chain(4);
  model.jumps.push_back({{{0, 0, 0, 1}, {0, 0, 0, 0}, {0, 0, 0, 0}, {0, 0, 0, 0}}, 0.1});
  Solver solver(model, Truncation::depth(2));
  State steady = solver.initial_state(projector(4, 0));
  State late = steady;
  expect(solver.steady_state(steady).converged, "no convergence");
  expect_below(distance(solver.hierarchy().ado(steady), solver.advance(late, 500)), 1e-7,
               "the gap");
}

TEST(a_stopped_run_goes_on_from_a_whole_state) {
  Solver solver(chain(4), Truncation::depth(2), {}, {0, 0, Kernel::dense});
  State whole = solver.initial_state(projector(4, 0));
  const Matrix expected = solver.advance(whole, 300);
  for (const Signal signal : {Signal::pause, Signal::stop}) {
    State state = solver.initial_state(projector(4, 0));
    EvolveOptions options{1e-8, Propagator::leja};
    options.monitor = [&](double time) { return time > 100 ? signal : Signal::proceed; };
    expect(!solver.evolve(state, {300}, {}, options).finished && state.time > 0, "it did not stop");
    expect_below(distance(solver.advance(state, 300), expected), 1e-7, "the gap");
  }
}

TEST(what_an_observer_throws_comes_out) {
  Solver solver(chain(4), Truncation::depth(5), {}, {2});
  State state = solver.initial_state(projector(4, 0));
  expect_error<std::out_of_range>("full", [&] {
    solver.evolve(state, {0.1, 0.2},
                  [](double, const Matrix&) { throw std::out_of_range("full"); });
  });
}

TEST(a_diverging_run_throws) {
  // A negative C(t) pumps the coherence without bound.
  Solver solver({Matrix(2), {{{{1, 0}, {0, -1}}, {{-1.0, 1.0}}}}}, Truncation::depth(3));
  for (const Propagator propagator : {Propagator::arnoldi, Propagator::leja, Propagator::dense}) {
    State state = solver.initial_state(plus_state());
    expect_error<InstabilityError>("diverged",
                                   [&] { solver.advance(state, 1e4, {1e-8, propagator}); });
  }
}

TEST(bad_arguments_are_named) {
  const auto build = [](const Model& model, const Truncation& truncation = Truncation::depth(2)) {
    return Solver(model, truncation);
  };
  const Matrix z{{1, 0}, {0, -1}};
  expect_error("must be square", [] { return Matrix{{1, 2}, {3}}; });
  expect_error("hamiltonian is empty", [&] { build({}); });
  expect_error("hamiltonian is not Hermitian", [&] { build({{{0, 1}, {2, 0}}}); });
  expect_error("NaN", [&] { build({{{std::nan(""), 0}, {0, 0}}}); });
  expect_error("baths[0].coupling has dimension 3", [&] { build({z, {{Matrix(3)}}}); });
  expect_error("real part must be positive", [&] { build({z, {{z, {{1.0, -1.0}}}}}); });
  expect_error("without its conjugate", [&] { build({z, {{z, {{1.0, {1.0, 2.0}}}}}}); });
  expect_error("transfers", [&] { build({z, {{z, {{1.0, 1.0}}, {}, {{0, 4, 1.0}}}}}); });
  expect_error("every parent",
               [&] { build({z, {{z, {{1.0, 1.0}}}}}, Truncation::members({{0}, {2}})); });
  expect_error("depth", [] { Truncation::depth(-1); });
  expect_error("RF2", [&] { return Solver({z}, {}, {Correction::rf2, Terminator::full}); });
  expect_error("simd", [&] { return Solver({z}, {}, {}, {0, 0, Kernel::automatic, "mmx"}); });
  expect_error<MemoryLimitError>("lower the truncation",
                                 [&] { build(chain(7), Truncation::depth(1000)); });

  Solver solver = build(chain(2));
  State state = solver.initial_state(z);
  State other(5);
  expect_error("rho has dimension 3", [&] { solver.initial_state(Matrix(3)); });
  expect_error("times[1]", [&] { solver.evolve(state, {2, 1}, {}); });
  expect_error("tolerance", [&] { solver.advance(state, 1, {0}); });
  expect_error("state has 5 numbers", [&] { solver.advance(other, 1); });
  expect_error("overlap", [&] { solver.apply(state.data(), state.data()); });
  expect_error("position", [&] { solver.hierarchy().ado(state, 1000); });
}

}  // namespace
}  // namespace heomx::tests
