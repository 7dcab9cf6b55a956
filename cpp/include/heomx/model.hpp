// The physics: H = H_s + H_bath + Σ_j V_j B_j, in any units with ħ = 1.
#pragma once

#include <complex>
#include <cstddef>
#include <initializer_list>
#include <vector>

namespace heomx {

using Complex = std::complex<double>;

/// A square complex matrix, stored by rows.
class Matrix {
 public:
  Matrix() = default;
  /// The zero matrix.
  explicit Matrix(std::size_t dimension) : dimension_(dimension), values_(dimension * dimension) {}
  /// Matrix{{0, 1}, {1, 0}}. Throws std::invalid_argument unless square.
  Matrix(std::initializer_list<std::initializer_list<Complex>> rows);

  std::size_t dimension() const { return dimension_; }
  Complex& operator()(std::size_t row, std::size_t column) {
    return values_[row * dimension_ + column];
  }
  const Complex& operator()(std::size_t row, std::size_t column) const {
    return values_[row * dimension_ + column];
  }
  Complex* data() { return values_.data(); }
  const Complex* data() const { return values_.data(); }

 private:
  std::size_t dimension_ = 0;
  std::vector<Complex> values_;
};

/// The term amplitude · exp(−rate · t) of a bath correlation function C(t). Re rate > 0.
struct Exponent {
  Complex amplitude;
  Complex rate;
};

/// Lets one explicit exponent of real rate feed another, which gives terms like t · exp(−νt):
/// C(t) = Σ_k [exp(−Γt) amplitudes]_k with Γ = diag(rates) and Γ[target][source] = −rate.
/// It replaces the huge, cancelling amplitudes that nearly equal rates would need.
struct Transfer {
  std::size_t source = 0;
  std::size_t target = 0;
  double rate = 0;
};

/// The term strength · |state⟩⟨state| of a diagonal coupling.
struct Site {
  std::size_t state = 0;
  double strength = 1;
};

/// A Hermitian bath couples as V B. The other two couple as Q†B + B†Q, where `coupling` is any
/// matrix Q that removes a quantum or an electron from the system. They have two correlation
/// functions, C⁺(t) = ⟨B†(t) B⟩ and C⁻(t) = ⟨B(t) B†⟩. Their `exponents` and their `residual`
/// alternate between a term of C⁺ and one of C⁻, and two such exponents have conjugate rates.
enum class BathKind { hermitian, rotating_wave, fermionic };

/// A harmonic bath, with C(t) = the sum of `exponents` and `residual`.
struct Bath {
  /// V, Hermitian. If it is empty, `sites` gives V.
  Matrix coupling;
  /// Each is one mode of the hierarchy. A complex rate needs its conjugate in the list, if need
  /// be with zero amplitude.
  std::vector<Exponent> exponents{};
  /// The rest of C(t), seen only by the low-temperature correction. It costs set-up time only.
  std::vector<Exponent> residual{};
  std::vector<Transfer> transfers{};
  /// A diagonal V without its zeros. Under Truncation::local, no matrix is ever made of it.
  std::vector<Site> sites{};
  BathKind kind = BathKind::hermitian;
};

/// The Lindblad term rate · (L ρ L† − {L†L, ρ}/2), applied to every ADO.
struct Jump {
  Matrix matrix;
  double rate = 0;
};

struct Model {
  /// H_s, Hermitian. No counter-term is added.
  Matrix hamiltonian;
  std::vector<Bath> baths{};
  std::vector<Jump> jumps{};
};

/// Adds f(t) · matrix to H_s. The closure keeps using the static H_s.
struct Drive {
  /// Hermitian.
  Matrix matrix;
  /// Increasing times. f is zero before the first and after the last, and no step crosses one.
  std::vector<double> breaks{};
  /// f = Σ_m pieces[i][m] u^m, where u runs from 0 at breaks[i] to 1 at breaks[i + 1].
  std::vector<std::vector<double>> pieces{};
};

}  // namespace heomx
