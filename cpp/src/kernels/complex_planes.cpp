#include "kernels/complex_planes.hpp"

#include <algorithm>
#include <utility>

namespace heomx::detail {
namespace {

constexpr std::size_t widest = 8;

}  // namespace

Planes::Planes(std::size_t rows, std::size_t columns,
               const std::function<Complex(std::size_t, std::size_t)>& element)
    : stride_(simd::padded(columns, widest)), values_(2 * rows * stride_) {
  for (std::size_t row = 0; row < rows; ++row) {
    write_row(columns, stride_, &values_[2 * row * stride_], [&](std::size_t column) {
      const Complex value = element(row, column);
      real_ = real_ && value.imag() == 0;
      return value;
    });
  }
}

Planes::Planes(const Matrix& matrix)
    : Planes(matrix.dimension(), matrix.dimension(), std::cref(matrix)) {}

Workpiece::Workpiece(const simd::Table& simd, const AdoShape& shape)
    : simd_(&simd),
      face_(simd::face_shape(shape.rows, shape.states, shape.columns, simd.width)),
      packed_(shape.packed),
      values_(4 * face_.plane),
      re_(values_.data()),
      next_(re_ + 2 * face_.plane) {
  std::fill_n(re_, values_.size(), 0.0);
}

void Workpiece::load_ado(const double* ado, const double* partner) {
  simd_->copy_lines({stored_lines(), face_.length, ado, face_.length, stored(), face_.cell});
  if (packed_) simd_->transpose({face_.rows, face_.rows, partner, face_.rows, re_, face_.stride});
}

void Workpiece::store_ado(double* ado, double* partner) const {
  simd_->copy_lines({stored_lines(), face_.length, stored(), face_.cell, ado, face_.length});
  if (partner != ado)
    simd_->transpose({face_.rows, face_.rows, re_, face_.stride, partner, face_.rows});
}

void Workpiece::add_to(double* ado) const {
  simd_->copy_lines(
      {stored_lines(), face_.length, stored(), face_.cell, ado, face_.length, ado, face_.length});
}

void Workpiece::subtract_real_part(double* ado) const {
  simd_->copy_lines(
      {face_.rows, face_.rows, re_, face_.stride, ado, face_.rows, ado, face_.rows, -1});
}

void Workpiece::add_transposed_imaginary_part(double* ado) const {
  simd_->transpose(
      {face_.rows, face_.rows, stored(), face_.stride, ado, face_.rows, ado, face_.rows});
}

void Workpiece::multiply_left(const Planes& factor) {
  simd_->multiply({face_.rows,
                   face_.rows,
                   face_.stride - face_.cell + face_.length,
                   factor.factor(),
                   {re_, re_ + face_.plane, face_.stride},
                   {next_, next_ + face_.plane, face_.stride}});
  std::swap(re_, next_);
}

void Workpiece::multiply_right(const Planes& factor) {
  const simd::Factor right = factor.factor();
  if (face_.columns == 1) {
    const Complex number(*right.re, right.im != nullptr ? *right.im : 0);
    weigh([&](std::size_t, std::size_t) { return number; });
    return;
  }
  simd_->multiply({face_.rows * face_.lines,
                   face_.columns,
                   face_.columns,
                   {re_, re_ + face_.plane, face_.cell},
                   right,
                   {next_, next_ + face_.plane, face_.cell}});
  std::swap(re_, next_);
}

}  // namespace heomx::detail
