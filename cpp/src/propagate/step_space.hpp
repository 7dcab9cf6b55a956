// Arnoldi's method for E = exp(τL), where τ is one Leja step.
//
// E Q_m = Q_{m+1} H gives x(nτ) ≈ Q_{m+1} c(n), with c(n) = Hⁿ c(0) and H padded with a zero
// column. That is exact for n ≤ m. Step n drops the last entry of c(n), and repeats |c_k(n)| times
// the error that was made in E q_k.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "propagate/exponential.hpp"
#include "propagate/leja_basis.hpp"

namespace heomx::detail {

class StepSpace {
 public:
  StepSpace(Dynamics& dynamics, const double* x);

  /// m.
  std::size_t products() const { return errors_.size(); }
  /// A copy of the last unit vector, to be multiplied by E in place.
  double* next();
  /// Takes in that product. `rows` are the ρ_0 rows of the terms of its series.
  void add(double error, std::vector<double> rows);

  /// c(0).
  std::vector<double> origin() const;
  void advance(std::vector<double>& c, double steps) { powers_->advance(c.data(), steps); }
  double repeated_error(const std::vector<double>& c) const;

  /// Sets x to the state after so many steps, and returns its norm.
  double state(double steps, double* x);
  /// The ρ_0 rows at `offset` after so many steps, which must not decrease from call to call.
  void root(const LejaBasis& series, double steps, double offset, std::vector<double>& out);

  /// Frees all that root() does not need.
  void close() { storage_.clear(); }
  bool closed() const { return storage_.empty(); }

 private:
  Dynamics& dynamics_;
  /// The vectors are not normalized, but c is along the unit ones.
  std::vector<Buffer<double>> storage_;
  Dynamics::Vectors basis_;
  std::vector<double> norms_;
  /// Of H − 1.
  std::vector<std::vector<double>> columns_;
  std::vector<double> errors_;
  std::unique_ptr<Exponential> powers_;
  /// By vector.
  std::vector<std::vector<double>> rows_;
  /// c and Σ c_k rows_k after `at_` steps.
  std::vector<double> c_, mixed_;
  double at_ = 0;
};

}  // namespace heomx::detail
