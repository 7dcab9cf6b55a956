// The functions behind every correction and the diagonal terminator:
//   D_j(s) = Σ_residual a / (ν + s) + Σ_k w_k a_k / (ν_k + s),   and D̄_j(s) with b for a,
// where w_k = n_k + 1 if n + e_k is outside the hierarchy, and 0 otherwise.
#pragma once

#include <cstddef>
#include <map>
#include <shared_mutex>
#include <tuple>
#include <vector>

#include "heomx/model.hpp"
#include "heomx/settings.hpp"
#include "hierarchy/membership.hpp"
#include "system/system.hpp"

namespace heomx::detail {

class ClosureTerms {
 public:
  ClosureTerms(const System& system, const Closure& closure)
      : ClosureTerms(system.left().model.baths, closure, system.left().eigenbasis.energies,
                     system.right().eigenbasis.energies) {}
  /// With any energies in place of the eigenvalues.
  ClosureTerms(const std::vector<Bath>& baths, const Closure& closure,
               std::vector<double> left_energies, std::vector<double> right_energies);

  Correction correction() const { return closure_.correction; }
  bool terminates() const;
  bool depends_on_decay() const;
  /// The distance from the origin to the nearest pole of any D_j, on the real axis.
  double slowest_rate() const { return slowest_rate_; }

  /// w_k for every mode.
  void weights(const Membership& membership, IndexView index, std::vector<unsigned>& out) const;

  /// D_j and D̄_j for each pair (a, b) of eigenstates: at s = γ + iω_ab for NZ2 and TL2, and at
  /// iω_ab for RF2. Ishizaki-Tanimura takes the residual at 0 and the terminator at γ. D is between
  /// the states of the left space, and D̄ between those of the right.
  struct Values {
    Matrix left;
    Matrix right;
    void add(double factor, const Values& other);
  };
  Values evaluate(std::size_t bath, Complex decay, const std::vector<unsigned>& weights) const;

  /// One such value, at ω_ab = `gap`, from the terms of one sign σ. It alone serves baths of every
  /// kind: those with two signs have D̄^σ(s) = conj D^−σ(conj s).
  Complex at(std::size_t bath, int sign, bool conjugated, Complex decay, double gap,
             const std::vector<unsigned>& weights) const;

 private:
  // One array for each real part, so that the sum vectorizes.
  struct Residual {
    std::vector<double> amplitude_re, amplitude_im, rate_re, rate_im;
    /// The first bath that has the same residual.
    std::size_t first_equal = 0;
    Complex at(Complex s) const;
  };
  bool repeats_first(std::size_t a, std::size_t b) const;
  /// At s = shift + iω_ab, but for the elements that repeat the first.
  Values residual_values(const Residual& residual, Complex shift) const;
  Values shared_residual_values(std::size_t bath, Complex shift) const;
  /// The terminator's share of D(s), or with `conjugated` of D̄(s).
  Complex terminator(std::size_t bath, Complex s, const std::vector<unsigned>& weights,
                     bool conjugated, int sign = 0) const;

  Closure closure_;
  std::vector<Mode> modes_;
  std::vector<double> left_energies_, right_energies_;
  /// By bath: the terms of C or of C⁺, and those of C⁻.
  std::vector<Residual> residuals_, lowering_residuals_;
  std::vector<std::size_t> first_mode_;
  double slowest_rate_ = 0;
  mutable std::shared_mutex known_mutex_;
  mutable std::map<std::tuple<std::size_t, double, double>, Values> known_;
};

}  // namespace heomx::detail
