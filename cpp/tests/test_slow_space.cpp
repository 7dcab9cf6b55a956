#include "harness.hpp"
#include "models.hpp"

namespace heomx::tests {
namespace {

// The last state lies far below the others, so the run is in a frame. Their coherence lasts, as the
// bath couples to neither it nor the third state.
struct LongRun {
  static Model model() {
    const Matrix h{{0.3, 0.1, 0, 0}, {0.1, 0, 0, 0}, {0, 0, 0.7, 0}, {0, 0, 0, -40}};
    return {h, {{projector(4, 0), {{{0.3, -0.1}, 1.0}, {0.1, 4.0}, {0.05, 9.0}}}}};
  }
  State start() const {
    Matrix rho(4);
    std::fill_n(rho.data(), 16, 0.25);
    return solver.initial_state(rho);
  }
  /// Against the plain series, in every ADO.
  void expect_whole(const State& state) {
    State plain = start();
    solver.advance(plain, state.time, {1e-10, Propagator::leja});
    for (std::size_t i = 0; i < state.size(); ++i)
      expect_below(std::abs(state.data()[i] - plain.data()[i]), 1e-8, "the gap");
  }

  Solver solver{model(), Truncation::depth(4), {Correction::tl2, Terminator::diagonal}};
  std::vector<double> times{1, 30, 200, 3000};
};

TEST(pauses_do_not_lose_the_slow_space) {
  LongRun run;
  std::vector<Matrix> expected;
  State state = run.start();
  const Report whole = run.solver.evolve(
      state, run.times, [&](double, const Matrix& rho) { expected.push_back(rho); });
  expect(whole.slow_dimension > 0, "there was no leap");

  state = run.start();
  std::vector<State> saved;
  EvolveOptions options;
  options.monitor = [](double) { return Signal::pause; };
  options.on_pause = [&](const Report&) { saved.push_back(state); };
  std::size_t output = 0;
  const Observer compare = [&](double, const Matrix& rho) {
    expect_below(distance(rho, expected[output++]), 1e-9, "the gap");
  };
  const Report paused = run.solver.evolve(state, run.times, compare, options);
  expect(paused.finished && paused.applications == whole.applications, "pauses cost work");
  expect(saved.size() + 1 >= whole.slow_dimension, "there were too few pauses");
  run.expect_whole(saved[2]);
  run.expect_whole(state);
}

TEST(a_search_for_the_slow_space_that_ends_keeps_its_steps) {
  LongRun run;
  for (const Signal signal : {Signal::pause, Signal::stop}) {
    State state = run.start();
    EvolveOptions options;
    options.monitor = [&, calls = 0](double) mutable {
      return ++calls > 1200 ? signal : Signal::proceed;
    };
    expect(!run.solver.evolve(state, run.times, {}, options).finished && state.time > 0,
           "it did not stop on the way");
    run.expect_whole(state);
  }
}

}  // namespace
}  // namespace heomx::tests
