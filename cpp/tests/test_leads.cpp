// Leads from C++. The Python tests hold their generator to a literal one.
#include "harness.hpp"
#include "models.hpp"

namespace heomx::tests {
namespace {

// A level beside an empty band, with C⁻ = g² exp(−νt), decays as one excitation does.
Model emptying_level() {
  Bath lead{{{0, 1}, {0, 0}}, {{0, 2}, {0.75, 2}}};
  lead.kind = BathKind::fermionic;
  return {Matrix(2), {lead}};
}

double amplitude(double t) { return 1.5 * std::exp(-0.5 * t) - 0.5 * std::exp(-1.5 * t); }

TEST(a_level_empties_into_a_lead) {
  Solver solver(emptying_level(), Truncation::depth(5));
  expect(solver.hierarchy().size() == 4, "two fermionic modes must make four ADOs");
  State state = solver.initial_state({{0, 0}, {0, 1}});
  const Matrix rho = solver.advance(state, 1.3);
  expect_below(std::abs(rho(1, 1) - std::pow(amplitude(1.3), 2)), 1e-8, "the error");
}

TEST(a_coherence_between_charges_needs_its_sectors) {
  const Model model = emptying_level();
  const Matrix rho{{0.5, 0.5}, {0.5, 0.5}};
  Solver neutral(model, Truncation::depth(2));
  State state = neutral.initial_state(rho);
  expect_error("outside the sectors", [&] { return neutral.advance(state, 1); });
  Solver solver(model, Truncation::depth(2).within(find_sectors(model).times(rho)));
  state = solver.initial_state(rho);
  expect_below(std::abs(solver.advance(state, 1)(1, 0) - amplitude(1) / 2), 1e-8, "the error");
}

TEST(what_breaks_parity_is_refused) {
  Model model = emptying_level();
  Solver solver(model, Truncation::depth(2));
  State state = solver.initial_state({{0, 0}, {0, 1}});
  EvolveOptions options;
  options.drives.push_back({{{0, 1}, {1, 0}}, {0, 1}, {{1}}});
  expect_error("drives[0] does not conserve", [&] { return solver.advance(state, 1, options); });
  model.hamiltonian = {{0, 1}, {1, 0}};
  expect_error("hamiltonian breaks the parity", [&] { return Solver(model, {}); });
}

}  // namespace
}  // namespace heomx::tests
