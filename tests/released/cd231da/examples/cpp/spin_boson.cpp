// A spin-boson model with the NZ2 correction and terminator: Fig. 2 of Fay, J. Chem. Phys. 157,
// 054108 (2022), at βλ = 2.5. Prints t, the population of state 1, and the coherence.
#include <cmath>
#include <cstdio>
#include <exception>
#include <heomx/heomx.hpp>
#include <vector>

namespace {

// J(ω) = 2 λ ω_D ω / (ω² + ω_D²), with `terms` Matsubara terms in the hierarchy.
heomx::Bath debye_bath(const heomx::Matrix& coupling, double lambda, double cutoff, double beta,
                       int terms) {
  const double spacing = 2 * std::acos(-1.0) / beta;
  const double cotangent = 1 / std::tan(beta * cutoff / 2);
  heomx::Bath bath{coupling, {{lambda * cutoff * heomx::Complex(cotangent, -1), cutoff}}};

  // The correction gets the later terms. `rest` is Σ a_k / ν_k over those not yet listed.
  const int listed = 2000;
  double rest = 2 * lambda / (beta * cutoff) - lambda * cotangent;
  for (int k = 1; k <= listed; ++k) {
    const double rate = k * spacing;
    const double amplitude = 4 * lambda * cutoff * rate / (beta * (rate * rate - cutoff * cutoff));
    (k <= terms ? bath.exponents : bath.residual).push_back({amplitude, rate});
    rest -= amplitude / rate;
  }
  // One fast term stands for all the others: it has their D(0) and, nearly, their slope.
  const double rate = 2 * listed * spacing;
  bath.residual.push_back({rest * rate, rate});
  return bath;
}

}  // namespace

int main() try {
  const heomx::Matrix hamiltonian{{7.5, 5}, {5, -7.5}};
  const heomx::Matrix sigma_z{{1, 0}, {0, -1}};
  const heomx::Model model{hamiltonian, {debye_bath(sigma_z, 2.5, 5, 1, 6)}};

  heomx::Solver solver(model, heomx::Truncation::frequency(40),
                       {heomx::Correction::nz2, heomx::Terminator::diagonal});
  std::printf("# %zu ADOs\n", solver.hierarchy().size());

  std::vector<double> times;
  for (int i = 0; i <= 10; ++i) times.push_back(0.5 * i);
  heomx::State state = solver.initial_state({{1, 0}, {0, 0}});
  solver.evolve(state, times, [](double time, const heomx::Matrix& rho) {
    std::printf("%4.1f %13.10f %13.10f %13.10f\n", time, rho(0, 0).real(), rho(0, 1).real(),
                rho(0, 1).imag());
  });
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
