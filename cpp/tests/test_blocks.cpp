// Rectangular blocks. The Python tests hold their generator to a literal one.
#include "harness.hpp"
#include "models.hpp"
#include "support/matrices.hpp"

namespace heomx::tests {
namespace {

// With C = a exp(−νt) on the upper level alone, ρ_eg = exp(−iEt − a (exp(−νt) + νt − 1) / ν²).
TEST(an_optical_coherence_has_the_closed_form_at_any_gap) {
  const Complex a(0.2, -0.1);
  const Model model{{{1e5, 0}, {0, 0}}, {{projector(2, 0), {{a, 1.5}}}}};
  BlockSolver solver(model, {{0}, {1}}, Truncation::depth(14));
  State state = solver.initial_state({1.0});
  const auto compare = [&](double t, const std::vector<Complex>& values) {
    const Complex lineshape = a * (std::exp(-1.5 * t) + 1.5 * t - 1) / 2.25;
    expect_below(std::abs(values[0] - std::exp(Complex(0, -1e5 * t) - lineshape)), 1e-9,
                 "the error");
  };
  const Report report = solver.evolve(state, {0, 0.7, 3}, compare, {1e-10, Propagator::leja});
  expect(report.outputs == 3 && report.applications < 200, "it took ", report.applications);
}

TEST(the_transposed_generator_runs_a_measurement_backwards) {
  for (const Closure closure : every_closure()) {
    const Matrix forwards = coherences_after_a_while(5, closure);
    for (const Kernel kernel : {Kernel::diagonal, Kernel::dense}) {
      const Matrix backwards = coherences_after_a_while(5, closure, {3, 0, kernel}, true);
      expect_below(distance(detail::transpose(backwards), forwards), 1e-10, "the gap");
    }
  }
}

TEST(a_block_refuses_what_does_not_fit_it) {
  expect_error("does not evolve on its own",
               [] { return BlockSolver(chain(3), {{0, 1}, {2}}, {}); });
  BlockSolver solver({Matrix(2)}, {{0}, {1}}, {});
  expect_error("values has 2 entries", [&] { return solver.initial_state({1.0, 2.0}); });
  State state = solver.initial_state({1.0});
  EvolveOptions options;
  options.drives.push_back({Matrix(2), {0, 1}, {{1}}});
  expect_error("no drives", [&] { return solver.evolve(state, {1}, {}, options); });
}

}  // namespace
}  // namespace heomx::tests
