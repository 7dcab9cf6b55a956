// c → exp(tA) c for a small dense A and many different t.
#pragma once

#include <cstddef>
#include <vector>

#include "propagate/dynamics.hpp"

namespace heomx::detail {

/// Keeps exp(2^k δ A) − 1 for k = 0, 1, …, found by squaring. Any t is a few of those and a short
/// Taylor series, so it costs matrix-vector products only.
class Exponential {
 public:
  /// `columns` is A by columns. δ is `typical` over a power of two, so that t = typical is
  /// cheapest.
  Exponential(Dynamics& dynamics, std::size_t size, std::vector<double> columns, double typical);
  /// From exp(A) − 1 by columns, for whole numbers t only.
  static Exponential of_step(Dynamics& dynamics, std::size_t size, std::vector<double> change);

  double shortest() const { return shortest_; }
  /// ‖A‖₁.
  double norm() const { return norm_; }
  /// For a large A it asks the monitor, but only before it changes c.
  void advance(double* c, double t);

 private:
  const std::vector<double>& rung(std::size_t k);
  std::vector<double> product(const std::vector<double>& left,
                              const std::vector<double>& right) const;
  /// out = factor · matrix · c.
  void multiply(const std::vector<double>& matrix, const double* c, double factor, double* out);

  Dynamics& dynamics_;
  const simd::Table& simd_;
  std::size_t size_;
  std::vector<double> columns_;
  double norm_ = 0;
  double shortest_;
  std::vector<std::vector<double>> rungs_;
  std::vector<const double*> pointers_;
  std::vector<double> weights_, term_;
};

}  // namespace heomx::detail
