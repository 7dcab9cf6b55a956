// (γ + i[H, ·])⁻¹ on one ADO, for the full terminator and the steady state's preconditioner.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "kernels/complex_planes.hpp"
#include "support/matrices.hpp"

namespace heomx::detail {

class Resolvent {
 public:
  /// For H = vectors · diag(energies) · vectors†.
  Resolvent(std::vector<double> energies, const Matrix& vectors)
      : energies_(std::move(energies)),
        rotates_(!is_diagonal(vectors)),
        vectors_(vectors),
        adjoint_(adjoint(vectors)) {}

  /// Runs change() while `work` is in the eigenbasis.
  template <class Change>
  void in_eigenbasis(Workpiece& work, const Change& change) const {
    if (rotates_) {
      work.multiply_left(adjoint_);
      work.multiply_right(vectors_);
    }
    change();
    if (rotates_) {
      work.multiply_left(vectors_);
      work.multiply_right(adjoint_);
    }
  }

  void apply(Complex decay, Workpiece& work) const {
    in_eigenbasis(work, [&] {
      const std::size_t d = energies_.size();
      double* re = work.re();
      double* im = work.im();
      const double x = decay.real();
      for (std::size_t a = 0; a < d; ++a, re += d, im += d) {
        for (std::size_t b = 0; b < d; ++b) {
          const double y = decay.imag() + energies_[a] - energies_[b];
          const double reciprocal = 1 / (x * x + y * y);
          const double old_re = re[b];
          re[b] = (old_re * x + im[b] * y) * reciprocal;
          im[b] = (im[b] * x - old_re * y) * reciprocal;
        }
      }
    });
  }

 private:
  std::vector<double> energies_;
  bool rotates_;
  Planes vectors_;
  Planes adjoint_;
};

}  // namespace heomx::detail
