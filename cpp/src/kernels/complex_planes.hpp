// Complex d × d matrices held as a real and an imaginary plane, multiplied by the vector kernels.
#pragma once

#include <cstddef>
#include <vector>

#include "heomx/model.hpp"
#include "simd/table.hpp"

namespace heomx::detail {

/// A constant factor.
class Planes {
 public:
  explicit Planes(const Matrix& matrix);

 private:
  friend class Workpiece;
  std::vector<double> re_, im_, minus_im_;
  std::size_t parts_;  // One for a real matrix.
};

/// A matrix being worked on.
class Workpiece {
 public:
  Workpiece(const simd::Table& simd, std::size_t dimension);

  void load(const Matrix& matrix);
  /// w = N + iM = (1 + i) ρ_n, from the packed M_n and M_n̄. Its imaginary plane is packed again.
  void load_packed(const double* packed, const double* partner);
  void multiply_left(const Planes& factor);
  void multiply_right(const Planes& factor);

  double* re() { return re_.data(); }
  double* im() { return im_.data(); }
  Complex operator()(std::size_t row, std::size_t column) const {
    return {re_[row * d_ + column], im_[row * d_ + column]};
  }

 private:
  void multiply(std::size_t parts, const double* const* for_re, const double* const* for_im);
  const simd::Table* simd_;
  std::size_t d_;
  std::vector<double> re_, im_, next_re_, next_im_;
};

}  // namespace heomx::detail
