// Elements of any smooth function of H, as short sums: f(H)_rc ≈ Σ_α f(x_α) u_α(r, c).
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "simd/table.hpp"
#include "support/matrices.hpp"
#include "support/team.hpp"

namespace heomx::detail {

/// The nodes x_α are the eigenvalues, or Chebyshev points where fewer of those will do. Then
/// u_α = L_α(H), with L_α their Lagrange polynomials. So the closure of one element costs the same
/// however large the system is.
class SpectralWeights {
 public:
  /// f has no pole within `rate` of the real axis. An infinite rate means that f is constant.
  SpectralWeights(Team& team, const simd::Table& simd, const Matrix& hamiltonian,
                  const Eigenbasis& eigenbasis, double rate, double accuracy);

  const std::vector<double>& nodes() const { return nodes_; }
  /// The states c, in order, for which f(H)_rc matters. They include all that H couples to r.
  const std::vector<std::uint32_t>& partners(std::size_t r) const { return lines_[r].partners; }
  std::size_t bytes() const;

  /// Scratch for one thread.
  struct Work {
    std::vector<const double*> vectors;
    std::vector<double> weights, real, imaginary;
    std::vector<Complex> middle, out;
  };
  /// work.out[i] = Σ_αβ u_α(p, q) kernel(α, β) u_β(r, c) for c = partners(r)[i], or with `turned`
  /// u_β(c, r). Returns false, and does nothing, if p and q are not partners.
  bool contract(std::size_t p, std::size_t q, const Matrix& kernel, std::size_t r, bool turned,
                Work& work) const;

 private:
  /// u_α(r, c) as [α][partner]. The imaginary part is empty for a real H.
  struct Line {
    std::vector<std::uint32_t> partners;
    std::vector<double> real, imaginary;
  };
  /// Some of the eigenvalues, and L_α at each of them for their own nodes, as [eigenvalue][node].
  /// The values are empty if the nodes are those eigenvalues.
  struct Band {
    std::vector<std::size_t> levels;
    std::size_t first_node, nodes;
    std::vector<double> lagrange;
  };

  void add_bands(const std::vector<double>& energies, std::vector<std::size_t> levels);
  std::vector<Complex> weights_of(const Matrix& vectors, std::size_t r, std::size_t c) const;
  bool matters(const std::vector<Complex>& weights) const;
  Line line_of(const Matrix& hamiltonian, const Matrix& vectors, std::size_t r) const;
  void combine(const double* rows, std::size_t length, Work& work, std::vector<double>& out) const;

  const simd::Table& simd_;
  double rate_, accuracy_;
  bool real_;
  std::vector<double> nodes_;
  std::vector<Band> bands_;
  std::vector<Line> lines_;
};

}  // namespace heomx::detail
