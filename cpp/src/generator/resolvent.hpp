// (γ + i[H, ·])⁻¹ on one ADO, for the full terminator and the steady state's preconditioner.
#pragma once

#include <cstddef>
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
      const double* energies = energies_.data();
      work.weigh([=](std::size_t a, std::size_t b) {
        const double y = decay.imag() + energies[a] - energies[b];
        return Complex(decay.real(), -y) * (1 / (decay.real() * decay.real() + y * y));
      });
    });
  }

 private:
  std::vector<double> energies_;
  bool rotates_;
  Planes vectors_;
  Planes adjoint_;
};

}  // namespace heomx::detail
