#include "kernels/complex_planes.hpp"

#include <array>

#include "support/matrices.hpp"

namespace heomx::detail {

Planes::Planes(const Matrix& matrix) : parts_(is_real(matrix) ? 1 : 2) {
  for (std::size_t e = 0; e < matrix.dimension() * matrix.dimension(); ++e) {
    re_.push_back(matrix.data()[e].real());
    im_.push_back(matrix.data()[e].imag());
    minus_im_.push_back(-im_.back());
  }
}

Workpiece::Workpiece(const simd::Table& simd, std::size_t dimension)
    : simd_(&simd), d_(dimension), re_(d_ * d_), im_(re_), next_re_(re_), next_im_(re_) {}

void Workpiece::load(const Matrix& matrix) {
  for (std::size_t e = 0; e < d_ * d_; ++e) {
    re_[e] = matrix.data()[e].real();
    im_[e] = matrix.data()[e].imag();
  }
}

void Workpiece::load_packed(const double* packed, const double* partner) {
  im_.assign(packed, packed + d_ * d_);
  for (std::size_t a = 0; a < d_; ++a) {
    for (std::size_t b = 0; b < d_; ++b) re_[a * d_ + b] = partner[b * d_ + a];
  }
}

void Workpiece::multiply_left(const Planes& factor) {
  const std::array<const double*, 4> for_re{factor.re_.data(), re(), factor.minus_im_.data(), im()};
  const std::array<const double*, 4> for_im{factor.re_.data(), im(), factor.im_.data(), re()};
  multiply(factor.parts_, for_re.data(), for_im.data());
}

void Workpiece::multiply_right(const Planes& factor) {
  const std::array<const double*, 4> for_re{re(), factor.re_.data(), im(), factor.minus_im_.data()};
  const std::array<const double*, 4> for_im{im(), factor.re_.data(), re(), factor.im_.data()};
  multiply(factor.parts_, for_re.data(), for_im.data());
}

void Workpiece::multiply(std::size_t parts, const double* const* for_re,
                         const double* const* for_im) {
  simd_->products(d_, parts, for_re, next_re_.data());
  simd_->products(d_, parts, for_im, next_im_.data());
  re_.swap(next_re_);
  im_.swap(next_im_);
}

}  // namespace heomx::detail
