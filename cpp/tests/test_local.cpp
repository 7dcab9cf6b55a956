// The local hierarchy. The Python tests hold its generator to a literal one.
#include "harness.hpp"
#include "models.hpp"

namespace heomx::tests {
namespace {

constexpr std::size_t sites = 5;
constexpr std::size_t modes = 5;

// Three quanta where the distance is zero.
Truncation three_quanta(const std::vector<double>& distances) {
  return Truncation::local({modes, {0.3, 0.6, 0.9}}, {modes, distances}, 1e-14);
}

Model on_sites() {
  Model model = chain(sites);
  for (std::size_t j = 0; j < model.baths.size(); ++j) {
    model.baths[j].coupling = {};
    model.baths[j].sites = {{2 * j, 1}};
  }
  return model;
}

TEST(with_everything_near_it_is_the_whole_hierarchy) {
  for (const Closure closure : every_closure()) {
    if (closure.terminator == Terminator::full) continue;
    const Matrix whole = after_a_while(chain(sites), Truncation::depth(3), closure);
    const Truncation near = three_quanta(std::vector<double>(sites));
    expect_below(distance(after_a_while(on_sites(), near, closure, {3}), whole), 1e-10, "local");
    expect_below(distance(after_a_while(on_sites(), Truncation::depth(3), closure), whole), 1e-10,
                 "the gap between sites and matrices");
  }
}

TEST(an_ado_keeps_only_the_rows_and_columns_that_are_near) {
  const Truncation truncation = three_quanta({0, HUGE_VAL, HUGE_VAL, HUGE_VAL, HUGE_VAL});
  Solver solver(on_sites(), truncation);
  const std::size_t ados = solver.hierarchy().size();
  expect(solver.part_size() == sites * sites + (ados - 1) * (2 * sites - 1), "the size is wrong");
  expect(Estimate(on_sites(), truncation).n_elements() == static_cast<double>(solver.part_size()),
         "the estimate is wrong");
  State state = solver.initial_state(projector(sites, 0));
  solver.advance(state, 1);
  const Matrix ado = solver.hierarchy().ado(state, 1);
  expect(ado(0, 2) != 0.0 && ado(1, 2) == 0.0, "the wrong elements are kept");
}

TEST(a_local_hierarchy_refuses_what_does_not_fit_it) {
  const Truncation near = three_quanta(std::vector<double>(sites));
  expect_error("rows of 2 states", [] { return Solver(on_sites(), three_quanta({0, 0})); });
  expect_error("no full terminator",
               [&] { return Solver(on_sites(), near, {Correction::nz2, Terminator::full}); });
  Model model = chain(sites);
  model.baths[1].coupling = model.hamiltonian;
  expect_error("baths[1].coupling is not diagonal", [&] { return Solver(model, near); });
  model = on_sites();
  model.baths[0].sites = {{sites, 1}};
  expect_error("on states below 5", [&] { return Solver(model, near); });
}

}  // namespace
}  // namespace heomx::tests
