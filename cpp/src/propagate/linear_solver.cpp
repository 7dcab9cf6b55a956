// Restarted GMRES on P (s − L) x = −P b, with the generator's preconditioner P ≈ (s − L)⁻¹.
#include "propagate/linear_solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/checks.hpp"

namespace heomx::detail {
namespace {

// y = factor · P ((L − s) x − b), where a null b is zero.
void preconditioned(Dynamics& dynamics, Complex shift, const double* x, const double* b,
                    double factor, double* y) {
  Generator& generator = dynamics.generator();
  dynamics.apply(x, {y, factor, -factor * shift.real()}, generator.frame_terms(x));
  if (b != nullptr) dynamics.combine({y, b}, {1, -factor}, y);
  const std::size_t size = generator.size();
  if (const double turn = factor * shift.imag(); turn != 0) {
    dynamics.team().for_ranges(size, 16384, [&](std::size_t begin, std::size_t end) {
      for (std::size_t i = begin; i < end; ++i) {
        y[i] += turn * x[size + i];
        y[size + i] -= turn * x[i];
      }
    });
  }
  // P keeps the parts apart, so a frequency reaches it as a damping.
  for (std::size_t part = 0; part < dynamics.parts(); ++part)
    generator.precondition(dynamics.team(), y + part * size, std::abs(shift));
}

// The least-squares problem of GMRES, kept triangular by Givens rotations.
class LeastSquares {
 public:
  explicit LeastSquares(double residual) : right_{residual} {}

  /// Adds a column of the Hessenberg matrix and returns the new residual.
  double add(std::vector<double> column) {
    const auto rotate = [](Complex turn, double& upper, double& lower) {
      const Complex turned = std::conj(turn) * Complex(upper, lower);
      upper = turned.real();
      lower = turned.imag();
    };
    const std::size_t j = turns_.size();
    for (std::size_t i = 0; i < j; ++i) rotate(turns_[i], column[i], column[i + 1]);
    turns_.push_back(std::polar(1.0, std::atan2(column[j + 1], column[j])));
    rotate(turns_[j], column[j], column[j + 1]);
    right_.push_back(0);
    rotate(turns_[j], right_[j], right_[j + 1]);
    columns_.push_back(std::move(column));
    return std::abs(right_.back());
  }

  std::vector<double> solve() const {
    std::vector<double> y(right_.begin(), right_.end() - 1);
    for (std::size_t j = y.size(); j-- > 0;) {
      y[j] = columns_[j][j] != 0 ? y[j] / columns_[j][j] : 0;
      for (std::size_t i = 0; i < j; ++i) y[i] -= columns_[j][i] * y[j];
    }
    return y;
  }

 private:
  std::vector<double> right_;
  std::vector<Complex> turns_;
  std::vector<std::vector<double>> columns_;
};

}  // namespace

SteadyReport solve_linear(Dynamics& dynamics, const LinearEquations& equations, double* x,
                          double memory) {
  const auto [shift, right, tolerance, max_iterations] = equations;
  const double vector_bytes = dynamics.vector_bytes();
  check_memory(least_solver_vectors * vector_bytes, memory,
               static_cast<double>(dynamics.generator().set().total), "for its steady state");
  const auto most = static_cast<std::size_t>(std::min(memory / vector_bytes - 2, 2000.0));
  std::vector<Buffer<double>> storage;
  const auto vector = [&](std::size_t j) {
    if (j == storage.size()) storage.push_back(dynamics.allocate());
    return storage[j].data();
  };

  SteadyReport report;
  std::size_t restart = std::min(most, usual_solver_vectors - 2);
  double norm = dynamics.norm(x);
  require(std::isfinite(norm) && (norm > 0 || right != nullptr),
          "guess must be finite and not zero");
  bool solved = false;
  // A mode slower than the preconditioner knows hides behind a small residual. So a state counts
  // only once a cycle that cuts its residual a thousandfold has hardly moved it.
  double moved = HUGE_VAL;
  int checks = 0;
  for (double previous = HUGE_VAL;;) {
    preconditioned(dynamics, shift, x, right, 1, vector(0));
    Dynamics::Vectors basis{vector(0)};
    std::vector<double> norms{dynamics.norm(vector(0))};
    if (norm == 0) norm = norms[0];
    const double residual = norms[0] == 0 ? 0 : norms[0] / norm;
    const bool checking = residual <= tolerance;
    report.residual = checking && residual > 0 && checks > 0 ? std::max(residual, moved) : residual;
    report.converged = residual == 0 || (checking && solved && checks > 0 && moved <= tolerance);
    // If a solved cycle leaves the residual where it was, rounding has set the limit.
    const bool stuck =
        !std::isfinite(residual) || (solved && (checking ? checks > 4 : residual > previous / 2));
    if (report.converged || stuck || report.iterations >= max_iterations) return report;
    // Short cycles are cheap, but can stall.
    if (!solved && residual > previous / 5) restart = std::min(most, 2 * restart);
    previous = residual;
    checks += checking ? 1 : 0;
    const double goal = checking ? residual / 1000 : std::max(tolerance / 4, 1e-13 * residual);

    LeastSquares problem(norms[0]);
    solved = false;
    while (!solved && basis.size() <= restart && report.iterations < max_iterations) {
      double* w = vector(basis.size());
      preconditioned(dynamics, shift, basis.back(), nullptr, -1 / norms.back(), w);
      std::vector<double> column = dynamics.orthogonalize(basis, norms, w);
      basis.push_back(w);
      norms.push_back(column.back());
      dynamics.progress = problem.add(std::move(column)) / norm;
      solved = dynamics.progress <= goal;
      ++report.iterations;
    }
    std::vector<double> weights = problem.solve();
    moved =
        std::sqrt(std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0)) / norm;
    for (std::size_t j = 0; j < weights.size(); ++j) weights[j] /= norms[j];
    basis.back() = x;
    weights.push_back(1);
    norm = dynamics.combine(basis, weights, x);
  }
}

}  // namespace heomx::detail
