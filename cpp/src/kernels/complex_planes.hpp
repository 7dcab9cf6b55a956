// Complex matrices held as a real and an imaginary plane, multiplied by the vector kernels.
#pragma once

#include <cstddef>
#include <functional>

#include "heomx/model.hpp"
#include "simd/table.hpp"
#include "support/buffer.hpp"
#include "system/system.hpp"

namespace heomx::detail {

/// A constant factor, with rows padded for vectors of any width.
class Planes {
 public:
  Planes(std::size_t rows, std::size_t columns,
         const std::function<Complex(std::size_t, std::size_t)>& element);
  explicit Planes(const Matrix& matrix);

  simd::Factor factor() const {
    return {values_.data(), real_ ? nullptr : values_.data() + stride_, 2 * stride_};
  }

 private:
  std::size_t stride_;
  Buffer<double> values_;
  bool real_ = true;
};

/// Writes a row as its real parts and then its imaginary parts, each `cell` long.
template <class Element>
void write_row(std::size_t length, std::size_t cell, double* row, const Element& element) {
  for (std::size_t i = 0; i < cell; ++i) {
    const Complex value = i < length ? element(i) : Complex();
    row[i] = value.real();
    row[cell + i] = value.imag();
  }
}

/// An ADO, or any matrix, being worked on as a face.
class Workpiece {
 public:
  Workpiece(const simd::Table& simd, const AdoShape& shape);
  Workpiece(const simd::Table& simd, std::size_t rows, std::size_t columns)
      : Workpiece(simd, {rows, columns, 1, false}) {}

  /// visit(row, state, column, re, im), which may change the two.
  template <class Visit>
  void for_elements(const Visit& visit) {
    for (std::size_t row = 0; row < face_.rows; ++row) {
      for (std::size_t state = 0; state < face_.states; ++state) {
        double* __restrict re = re_ + row * face_.stride + state * face_.step;
        double* __restrict im = re + face_.plane;
        for (std::size_t column = 0; column < face_.columns; ++column) {
          visit(row, state, column, re[column], im[column]);
        }
      }
    }
  }
  /// Sets each to element(row, column).
  template <class Element>
  void fill(const Element& element) {
    for_elements([&](std::size_t row, std::size_t, std::size_t column, double& re, double& im) {
      const Complex value = element(row, column);
      re = value.real();
      im = value.imag();
    });
  }
  /// Multiplies each by factor(row, column).
  template <class Factor>
  void weigh(const Factor& factor) {
    for_elements([&](std::size_t row, std::size_t, std::size_t column, double& re, double& im) {
      const Complex z = factor(row, column);
      const double old = re;
      re = old * z.real() - im * z.imag();
      im = im * z.real() + old * z.imag();
    });
  }
  Complex operator()(std::size_t row, std::size_t column) const {
    const double* re = re_ + row * face_.stride + column;
    return {re[0], re[face_.plane]};
  }

  void load(const Matrix& matrix) { fill(matrix); }
  /// From an ADO of a state in the working form. Packed, that is (1 + i) ρ_n from M_n and M_n̄.
  void load_ado(const double* ado, const double* partner);
  /// The other way. ρ_n̄ = ρ_n† gives the partner, unless that is the same array.
  void store_ado(double* ado, double* partner) const;
  /// ado += what store_ado would write to it.
  void add_to(double* ado) const;
  /// On a packed ADO.
  void subtract_real_part(double* ado) const;
  void add_transposed_imaginary_part(double* ado) const;

  void multiply_left(const Planes& factor);
  void multiply_right(const Planes& factor);

 private:
  /// What is stored of the ADO itself: its imaginary plane if packed, and else both.
  double* stored() const { return packed_ ? re_ + face_.plane : re_; }
  std::size_t stored_lines() const { return (packed_ ? 1 : 2) * face_.rows * face_.lines; }

  const simd::Table* simd_;
  simd::FaceShape face_;
  bool packed_;
  Buffer<double> values_;
  /// Each has its imaginary plane after it.
  double* re_;
  double* next_;
};

}  // namespace heomx::detail
