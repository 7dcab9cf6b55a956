// The steady state, by restarted GMRES.
//
// L is singular, since it keeps Tr ρ. So the equations solved are
//   L x − κ e Tr x_0 = −κ e Tr guess_0,    with e = 1/d on ρ_0 and zero on the other ADOs,
// multiplied by the inverse of an approximate L: −γ_n − i[H, ·] on the ADOs, and the secular
// weak-coupling master equation on ρ_0.
#include <cmath>
#include <numeric>

#include "closure/closure_terms.hpp"
#include "propagate/evolve.hpp"
#include "propagate/stepper.hpp"
#include "support/checks.hpp"

namespace heomx::detail {
namespace {

// rates(b, a) is the golden-rule rate from eigenstate a to b. The diagonal measures dephasing.
Matrix golden_rule_rates(const Generator& generator) {
  const Model& model = generator.system().left().model;
  const Eigenbasis& eigenbasis = generator.system().left().eigenbasis;
  const std::vector<Mode>& modes = generator.set().modes;
  const ClosureTerms whole(generator.system(), {Correction::rf2, Terminator::diagonal});
  const std::size_t d = generator.shape().rows;
  Matrix rates(d);
  for (std::size_t j = 0; j < model.baths.size(); ++j) {
    const Matrix v = eigenbasis.into(model.baths[j].coupling);
    const Matrix transform = whole.evaluate(j, 0, std::vector<unsigned>(modes.size(), 1)).left;
    for (std::size_t e = 0; e < d * d; ++e) {
      rates.data()[e] += 2 * std::abs(transform.data()[e].real()) * std::norm(v.data()[e]);
    }
  }
  for (const auto& [jump, rate] : model.jumps) {
    const Matrix l = eigenbasis.into(jump);
    for (std::size_t e = 0; e < d * d; ++e)
      rates.data()[e] += std::abs(rate) * std::norm(l.data()[e]);
  }
  return rates;
}

class PreconditionedEquations {
 public:
  explicit PreconditionedEquations(Dynamics& dynamics)
      : dynamics_(dynamics),
        generator_(dynamics.generator()),
        d_(generator_.shape().rows),
        resolvent_(generator_.resolvent()),
        coherences_(d_) {
    Matrix master = golden_rule_rates(generator_);
    std::vector<double> widths(d_);
    for (std::size_t e = 0; e < d_ * d_; ++e) widths[e % d_] += master.data()[e].real() / 2;
    kappa_ = *std::max_element(widths.begin(), widths.end());
    for (const Complex corner : generator_.spectral_corners()) {
      kappa_ = std::max(kappa_, 1e-8 * std::abs(corner));
    }
    if (kappa_ == 0) kappa_ = 1;  // L is zero.
    const std::vector<double>& energies = generator_.system().left().eigenbasis.energies;
    for (std::size_t a = 0; a < d_; ++a) {
      master(a, a) -= 2 * widths[a];
      for (std::size_t b = 0; b < d_; ++b) {
        master(a, b) -= kappa_ / static_cast<double>(d_);
        const double width = std::max(widths[a] + widths[b], 1e-3 * kappa_);
        coherences_(a, b) = 1.0 / Complex(width, energies[a] - energies[b]);
      }
    }
    populations_ = -1.0 * regularized_inverse(master, 1e-9);
  }

  double trace(const double* x) const {
    double sum = 0;
    for (std::size_t a = 0; a < d_ && holds_root(); ++a) sum += x[a * (d_ + 1)];
    return sum;
  }

  /// y = factor · P (L x − κ e (Tr x_0 − target)), with P ≈ −L⁻¹.
  void apply(const double* x, double factor, double target, double* y) {
    dynamics_.apply(x, {y, factor}, generator_.frame_terms(x));
    const double excess = factor * kappa_ * (trace(x) - target) / static_cast<double>(d_);
    for (std::size_t a = 0; a < d_ && holds_root(); ++a) y[a * (d_ + 1)] -= excess;
    generator_.transform(dynamics_.team(), y, [&](std::size_t ado, Workpiece& work) {
      if (ado == 0 && holds_root()) {
        resolvent_.in_eigenbasis(work, [&] { precondition_root(work); });
      } else {
        resolvent_.apply(generator_.decay(ado), work);
      }
    });
  }

 private:
  bool holds_root() const { return generator_.set().rank == 0; }

  void precondition_root(Workpiece& work) const {
    Matrix result(d_);
    for (std::size_t a = 0; a < d_; ++a) {
      for (std::size_t b = 0; b < d_; ++b) {
        if (a != b) result(a, b) = coherences_(a, b) * work(a, b);
        result(a, a) += populations_(a, b).real() * work(b, b);
      }
    }
    work.load(result);
  }

  Dynamics& dynamics_;
  Generator& generator_;
  std::size_t d_;
  Resolvent resolvent_;
  double kappa_ = 0;
  Matrix populations_;
  Matrix coherences_;
};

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

SteadyReport solve_steady_state(Dynamics& dynamics, double* x, double tolerance,
                                std::size_t max_iterations, double memory) {
  const double vector_bytes = dynamics.vector_bytes();
  check_memory(least_steady_vectors * vector_bytes, memory,
               static_cast<double>(dynamics.generator().set().total), "for its steady state");
  const auto most = static_cast<std::size_t>(std::min(memory / vector_bytes - 2, 2000.0));
  PreconditionedEquations equations(dynamics);
  const double target = equations.trace(x);
  std::vector<Buffer<double>> storage;
  const auto vector = [&](std::size_t j) {
    if (j == storage.size()) storage.push_back(dynamics.allocate());
    return storage[j].data();
  };

  SteadyReport report;
  std::size_t restart = std::min(most, usual_steady_vectors - 2);
  double norm = dynamics.norm(x);
  require(std::isfinite(norm) && norm > 0, "guess must be finite and not zero");
  bool solved = false;
  // A mode slower than the preconditioner knows hides behind a small residual. So a state counts
  // only once a cycle that cuts its residual a thousandfold has hardly moved it.
  double moved = HUGE_VAL;
  int checks = 0;
  for (double previous = HUGE_VAL;;) {
    equations.apply(x, 1, target, vector(0));
    Dynamics::Vectors basis{vector(0)};
    std::vector<double> norms{dynamics.norm(vector(0))};
    const double residual = norms[0] / norm;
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
      equations.apply(basis.back(), -1 / norms.back(), 0, w);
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
