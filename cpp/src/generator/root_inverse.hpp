// (s − L)⁻¹ on ρ_0 alone, with the secular weak-coupling master equation for L.
#pragma once

#include <cstddef>
#include <vector>

#include "kernels/complex_planes.hpp"
#include "system/system.hpp"

namespace heomx::detail {

class RootInverse {
 public:
  /// `modes` counts the baths' exponents, and `radius` is the size of the whole generator.
  RootInverse(const System& system, std::size_t modes, double radius, double shift);

  double shift() const { return shift_; }
  /// On ρ_0 in the eigenbasis of H. With no shift, the result has no trace.
  void apply(Workpiece& work) const;

 private:
  double shift_;
  Matrix populations_;
  Matrix coherences_;
};

}  // namespace heomx::detail
