// The faces of one block, or of one pair of packed ADOs: from the state, and back into rows.
#pragma once

#include "simd/face_algebra.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

[[gnu::noinline]] inline const double* sum_polynomial(const ClassTables& tables,
                                                      const double* table, double abscissa,
                                                      double* room) {
  for (size_t at = 0; at < tables.size; at += native) {
    Vector<native> sum{};
    for (size_t p = 0; p < tables.powers; ++p)
      sum = sum * abscissa + load<native>(table + p * tables.size + at);
    store(room + at, sum);
  }
  return room;
}

struct Number {
  double re, im;
};

/// D is the dimension of packed ADOs if it is known at compile time, and zero otherwise.
template <size_t D>
class Faces {
 public:
  Faces(const FaceLayout& layout, const Rows& rows) : layout_(layout), rows_(rows) {}

  /// Turns to the ADO in `slot`, which leads its pair.
  HEOMX_INLINE void begin(size_t slot) {
    slot_ = slot;
    count_ = (packed() ? rows_.partners[slot] != 0 : mirrored()) ? 2 : 1;
    if (!rows_.local) return;
    const double* x = rows_.own + slot * elements();
    const FaceShape s = shape(0);
    if (!packed()) {
      const size_t lines = s.rows * s.lines;
      pad_lines(lines, s.length, x, value(0).re, s.cell);
      pad_lines(lines, s.length, x + elements() / 2, value(0).im, s.cell);
      if (count_ == 2) add_image(0, value(0), value(1), 0);
      return;
    }
    for (size_t f = 0; f < count_; ++f, x += elements()) {
      pad_lines(s.rows, s.length, x, value(f).im, s.cell);
      transpose_whole({s.rows, s.rows, x, s.rows, value(image(f)).re, s.stride});
    }
  }

  size_t count() const { return count_; }
  /// How many slots the faces stand for.
  size_t slots() const { return packed() ? count_ : 1; }
  size_t slot(size_t f) const { return packed() ? slot_ + f : slot_; }
  /// Which of a kernel's two sides acts on face f.
  size_t side(size_t f) const { return packed() ? 0 : f; }
  size_t image(size_t f) const { return count_ - 1 - f; }
  HEOMX_INLINE FaceShape shape(size_t f) const {
    return D != 0 ? face_shape(D, 1, D, native) : layout_.shapes[side(f)];
  }
  HEOMX_INLINE bool packed() const { return D != 0 || layout_.packed; }
  HEOMX_INLINE bool mirrored() const { return D != 0 || layout_.mirrored; }
  HEOMX_INLINE size_t elements() const { return D != 0 ? D * D : rows_.elements; }
  HEOMX_INLINE size_t slot_length() const {
    return D != 0 ? slot_size(shape(0).plane) : layout_.slot;
  }

  /// The two slots of scratch from `number` on, for a matrix like face f.
  HEOMX_INLINE Planar scratch(size_t number, size_t f) const {
    double* re = rows_.scratch + number * slot_length();
    return {re, re + slot_length(), shape(f).stride};
  }
  HEOMX_INLINE Planar value(size_t f) const { return scratch(2 * f, f); }
  HEOMX_INLINE Planar half(size_t f) const { return scratch(4 + 2 * f, f); }

  /// What the decay gives F, as a factor of X: −γ/2, or all of −γ if there is no image.
  HEOMX_INLINE Number decay(size_t f) const {
    const double share = mirrored() ? -0.5 : -1;
    const double im = rows_.decay_im == nullptr ? 0 : share * rows_.decay_im[slot(f)];
    return {share * rows_.decay_re[slot(f)], side(f) == 0 ? im : -im};
  }

  /// F = (decay − i energies) X. For links alone, F = 0.
  HEOMX_INLINE void start_half(size_t f, const double* energies) const {
    const FaceShape s = shape(f);
    const Planar x = value(f);
    const Planar out = half(f);
    if (!rows_.local) {
      __builtin_memset(out.re, 0, s.plane * sizeof(double));
      __builtin_memset(out.im, 0, s.plane * sizeof(double));
      return;
    }
    const Number factor = decay(f);
    for (size_t row = 0; row < s.rows; ++row) {
      const double im = factor.im - energies[row];
      for (size_t i = 0, at = row * s.stride; i < s.stride; i += native, at += native) {
        const Vector<native> a = load<native>(x.re + at);
        const Vector<native> b = load<native>(x.im + at);
        store(out.re + at, factor.re * a - im * b);
        store(out.im + at, factor.re * b + im * a);
      }
    }
  }

  /// to += factor · the image of `from`, which is like face f. A factor of zero means to = image.
  HEOMX_INLINE void add_image(size_t f, Planar from, Planar to, double factor) const {
    const FaceShape s = shape(f);
    const FaceShape other = shape(image(f));
    const auto plane = [&](const double* source, double* target) {
      transpose({s.rows, s.columns, source, s.stride, target, other.stride,
                 factor != 0 ? target : nullptr, other.stride, factor});
    };
    for (size_t state = 0; state < s.states; ++state) {
      plane(from.re + state * s.step, to.im + state * other.step);
      plane(from.im + state * s.step, to.re + state * other.step);
    }
  }

  /// Writes F + the image of the other F, for slots() rows.
  HEOMX_INLINE void finish(double* out) const {
    const FaceShape s = shape(0);
    if (packed()) {
      for (size_t f = 0; f < count_; ++f, out += elements()) {
        transpose_whole(
            {s.rows, s.rows, half(image(f)).re, s.stride, out, s.rows, half(f).im, s.stride});
      }
      return;
    }
    if (count_ == 2) add_image(1, half(1), half(0), 1);
    // The padding of each line runs into the next, which is written later.
    for (const double* plane : {half(0).re, half(0).im}) {
      for (size_t i = 0; i < s.rows * s.lines; ++i, plane += s.cell, out += s.length) {
        for (size_t at = 0; at < s.length; at += native) store(out + at, load<native>(plane + at));
      }
    }
  }

  /// The table of face f's ADO for a bath. A polynomial is summed in `room`.
  HEOMX_INLINE const double* table(const ClassTables& tables, size_t baths, size_t f, size_t bath,
                                   double* room) const {
    const size_t size = tables.size;
    const double* table =
        tables.tables + size_t{tables.class_of[slot(f) * baths + bath]} * tables.powers * size;
    if (tables.powers == 1) return table;
    return sum_polynomial(tables, table, tables.abscissas[slot(f)], room);
  }

  /// A product of Height rows, if that is known with the dimension.
  template <size_t Height, bool ComplexLeft, bool ComplexRight>
  HEOMX_INLINE static void multiply_known(const Product& product) {
    if constexpr (D == 0 || Height > tallest) {
      multiply(product);
    } else {
      multiply_tile<Height, ComplexLeft, ComplexRight>(product, 0);
    }
  }

 private:
  HEOMX_INLINE static void transpose_whole(const Move& t) {
    if constexpr (D != 0) {
      transpose_tiles(t);
    } else {
      transpose(t);
    }
  }

  const FaceLayout layout_;
  const Rows rows_;
  size_t slot_ = 0;
  size_t count_ = 1;
};

HEOMX_INLINE Factor read_only(Planar x) { return {x.re, x.im, x.stride}; }

/// The numbers of a row up to the end of its last line.
HEOMX_INLINE size_t row_length(const FaceShape& s) { return s.stride - s.cell + s.length; }

}  // namespace heomx::detail::simd::HEOMX_UNIT
