// Restarted GMRES on P (s − L) x = −P b, with the generator's preconditioner P ≈ (s − L)⁻¹.
#include "propagate/linear_solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include "support/checks.hpp"

namespace heomx::detail {
namespace {

// A basis of this size costs little to keep orthogonal, so a small problem has long cycles at once.
constexpr double cached_basis_bytes = 2e6;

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

class Gmres {
 public:
  Gmres(Dynamics& dynamics, const LinearEquations& equations, double* x, double memory)
      : dynamics_(dynamics),
        equations_(equations),
        x_(x),
        most_(static_cast<std::size_t>(std::min(memory / dynamics.vector_bytes() - 3, 2000.0))),
        norm_(dynamics.norm(x)) {
    require(std::isfinite(norm_) && (norm_ > 0 || equations.right != nullptr),
            "guess must be finite and not zero");
    const auto cached = static_cast<std::size_t>(cached_basis_bytes / dynamics.vector_bytes());
    restart_ = std::min(most_, std::max(usual_solver_vectors / 2 - 1, cached));
  }

  // A mode slower than the preconditioner knows hides behind a small residual. So a state counts
  // only once cutting its residual a thousandfold has hardly moved it.
  SteadyReport solve() {
    const double tolerance = equations_.tolerance;
    measure();
    double moved = HUGE_VAL;
    std::optional<Buffer<double>> fallback;
    for (int checks = 0;;) {
      const double before = residual_;
      const bool checking = before <= tolerance;
      const bool converged = before == 0 || (checking && moved <= tolerance);
      const double estimate = checking && std::isfinite(moved) ? std::max(before, moved) : before;
      if (checks > 4 && checking && moved > 1e-3 && fallback) {
        dynamics_.combine({fallback->data()}, {1.0}, x_);
        return {true, before, iterations_};
      }
      // Among several stationary states, solving for mere rounding wanders from one to another.
      if (before < 1e-13 && equations_.right == nullptr && !fallback && !converged) {
        fallback = dynamics_.allocate();
        dynamics_.combine({x_}, {1.0}, fallback->data());
      }
      if (converged || checks > 4 || exhausted()) return {converged, estimate, iterations_};
      checks += checking ? 1 : 0;
      const double distance =
          reach(checking ? before / 1000 : std::max(tolerance / 2, 1e-13 * before));
      moved = checking && !exhausted() ? distance : HUGE_VAL;
      // If solving leaves the residual where it was, rounding has set the limit.
      if (!checking && !(residual_ <= std::max(before / 2, tolerance)))
        return {false, residual_, iterations_};
    }
  }

 private:
  bool exhausted() const {
    return iterations_ >= equations_.max_iterations || !std::isfinite(residual_);
  }

  double* vector(std::size_t j) {
    if (j == storage_.size()) storage_.push_back(dynamics_.allocate());
    return storage_[j].data();
  }

  // Leaves the residual in the first vector.
  void measure() {
    preconditioned(dynamics_, equations_.shift, x_, equations_.right, 1, vector(0));
    length_ = dynamics_.norm(vector(0));
    if (norm_ == 0) norm_ = length_;
    residual_ = length_ == 0 ? 0 : length_ / norm_;
  }

  // Runs cycles until one reckons that it has reached the goal. Returns how far x has moved.
  double reach(double goal) {
    double moved = 0;
    for (bool solved = false; !solved && residual_ > 0 && !exhausted();) {
      const double before = residual_;
      moved += cycle(goal);
      solved = dynamics_.progress <= goal;
      measure();
      // Short cycles are cheap, but can stall.
      if (!solved && residual_ > before / 5) restart_ = std::min(most_, 2 * restart_);
    }
    return moved;
  }

  double cycle(double goal) {
    Dynamics::Vectors basis{vector(0)};
    std::vector<double> norms{length_};
    LeastSquares problem(length_);
    do {
      double* w = vector(basis.size());
      preconditioned(dynamics_, equations_.shift, basis.back(), nullptr, -1 / norms.back(), w);
      std::vector<double> column = dynamics_.orthogonalize(basis, norms, w);
      basis.push_back(w);
      norms.push_back(column.back());
      dynamics_.progress = problem.add(std::move(column)) / norm_;
      ++iterations_;
    } while (dynamics_.progress > goal && basis.size() <= restart_ && !exhausted());
    std::vector<double> weights = problem.solve();
    const double moved =
        std::sqrt(std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0));
    for (std::size_t j = 0; j < weights.size(); ++j) weights[j] /= norms[j];
    basis.back() = x_;
    weights.push_back(1);
    norm_ = dynamics_.combine(basis, weights, x_);
    return moved / norm_;
  }

  Dynamics& dynamics_;
  const LinearEquations& equations_;
  double* x_;
  std::size_t most_;
  std::size_t restart_;
  std::vector<Buffer<double>> storage_;
  std::size_t iterations_ = 0;
  /// Of x and of its residual, and their ratio.
  double norm_;
  double length_ = 0;
  double residual_ = 0;
};

}  // namespace

SteadyReport solve_linear(Dynamics& dynamics, const LinearEquations& equations, double* x,
                          double memory) {
  check_memory(least_solver_vectors * dynamics.vector_bytes(), memory,
               static_cast<double>(dynamics.generator().set().total), "for its steady state");
  return Gmres(dynamics, equations, x, memory).solve();
}

}  // namespace heomx::detail
