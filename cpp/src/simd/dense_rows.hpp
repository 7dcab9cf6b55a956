// Rows of the generator for any couplings, in the eigenbasis of H.
//
// With Z = D ∘ (V X) or Λ X, the closure is −[V, Z − image of Z]. So each bath adds V P to the
// half F, with P = S + the image of T, where S sums −Z and the links' left factors, and T sums Z
// and their right factors.
#pragma once

#include "simd/face_rows.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

class DenseRows {
 public:
  DenseRows(const DenseKernel& kernel, const Rows& rows)
      : kernel_(kernel), rows_(rows), faces_(kernel.layout, rows) {}

  void run() {
    for (size_t i = 0; i < rows_.count; i += faces_.slots()) {
      faces_.begin(rows_.first + i);
      for (size_t f = 0; f < faces_.count(); ++f) {
        faces_.start_half(f, side(f).energies);
        next_[f] = rows_.terms + rows_.offsets[faces_.slot(f)];
      }
      for (size_t bath = 0; bath < kernel_.baths; ++bath) add_bath(bath);
      faces_.finish(rows_.out + i * rows_.elements);
    }
  }

 private:
  using Form = DenseKernel::Form;

  const DenseKernel::Side& side(size_t f) const { return kernel_.sides[faces_.side(f)]; }
  Planar direct(size_t f) const { return faces_.scratch(face_slots + 2 * f, f); }
  Planar mirrored(size_t f) const { return faces_.scratch(face_slots + 4 + 2 * f, f); }
  const double* table(size_t f, size_t bath) const {
    double* room = rows_.scratch + dense_slots * kernel_.layout.slot;
    return faces_.table(kernel_.tables, kernel_.baths, f, bath, room) + side(f).table_offset;
  }

  void times_coupling(size_t f, size_t bath, Planar x, Planar out, bool add) const {
    const Coupling& v = side(f).couplings[bath];
    const FaceShape s = faces_.shape(f);
    if (v.inner.re != nullptr) {
      const Planar thin = faces_.scratch(face_slots + 8, f);
      multiply({v.rank, s.rows, row_length(s), v.inner, read_only(x), thin});
      x = thin;
    }
    multiply({s.rows, v.rank, row_length(s), v.outer, read_only(x), out, add});
  }

  void times_table(size_t f, size_t bath, Planar x, Planar out, bool add) const {
    const FaceShape s = faces_.shape(f);
    const double* lambda = table(f, bath);
    const Factor factor{lambda, lambda + s.rows * s.rows, s.rows};
    multiply({s.rows, s.rows, row_length(s), factor, read_only(x), out, add});
  }

  // x = D ∘ x.
  void weigh(size_t f, size_t bath, Planar x) const {
    const FaceShape s = faces_.shape(f);
    const double* re = table(f, bath);
    const double* im = re + s.rows * s.cell;
    for (size_t row = 0; row < s.rows; ++row, re += s.cell, im += s.cell) {
      for (size_t line = 0; line < s.lines; ++line, x.re += s.cell, x.im += s.cell) {
        for (size_t at = 0; at < s.length; at += native) {
          const Vector<native> a = load<native>(x.re + at);
          const Vector<native> b = load<native>(x.im + at);
          const Vector<native> c = load<native>(re + at);
          const Vector<native> d = load<native>(im + at);
          store(x.re + at, c * a - d * b);
          store(x.im + at, c * b + d * a);
        }
      }
    }
  }

  // Z is direct(f) times the number returned. A D that is one real number needs no pass of its own.
  double close(size_t bath) const {
    const FaceShape s = faces_.shape(0);
    const bool plain = kernel_.white && faces_.packed() && table(0, bath)[s.rows * s.cell] == 0;
    for (size_t f = 0; f < faces_.count(); ++f) {
      if (kernel_.form == Form::product) {
        times_table(f, bath, faces_.value(f), direct(f), false);
      } else {
        times_coupling(f, bath, faces_.value(f), direct(f), false);
        if (!plain) weigh(f, bath, direct(f));
      }
    }
    return plain ? table(0, bath)[0] : 1;
  }

  // The adjoint takes C = [V, X] first. Then its half is −Λ† C, or −V Z with Z = conj D ∘ C.
  void close_adjoint(size_t bath) const {
    for (size_t f = 0; f < faces_.count(); ++f) {
      times_coupling(f, bath, faces_.value(f), direct(f), false);
    }
    if (faces_.count() == 2) {
      faces_.add_image(1, direct(1), direct(0), -1);
      __builtin_memset(direct(1).re, 0, 2 * kernel_.layout.slot * sizeof(double));
      faces_.add_image(0, direct(0), direct(1), -1);
    }
    for (size_t f = 0; f < faces_.count(); ++f) {
      if (kernel_.form == Form::product) {
        times_table(f, bath, direct(f), faces_.half(f), true);
      } else {
        weigh(f, bath, direct(f));
      }
    }
  }

  // S = of_s · Z + …, T = of_t · Z + …, in the imaginary plane of face f and the real plane of its
  // partner: that of n̄ if packed, and else face f itself.
  template <bool Packed>
  void sum_links(size_t f, const Term* begin, const Term* end, double of_s, double of_t) const {
    const FaceShape s = faces_.shape(f);
    const size_t g = Packed ? faces_.image(f) : f;
    double* const s_im = direct(f).im;
    double* const s_re = direct(g).re;
    double* const t_im = mirrored(f).im;
    double* const t_re = mirrored(g).re;
    const size_t elements = rows_.elements;
    // Several lines share each look-up of a term.
    const auto sum_lines = [&](size_t top, auto height) HEOMX_LAMBDA {
      along(s.length, [&](size_t at, auto read) HEOMX_LAMBDA {
        constexpr size_t lines = decltype(height)::value;
        Vector<native> all[lines][4] = {};
        HEOMX_UNROLL
        for (size_t i = 0; i < lines; ++i) {
          if (of_s == 0) break;
          const Vector<native> im = load<native>(s_im + (top + i) * s.cell + at);
          const Vector<native> re = load<native>(s_re + (top + i) * s.cell + at);
          all[i][0] = of_s * im, all[i][1] = of_s * re, all[i][2] = of_t * im,
          all[i][3] = of_t * re;
        }
        for (const Term* term = begin; term != end; ++term) {
          const FaceLink link = kernel_.links[term->op];
          const double* line = array_of(rows_, term->slot, elements) + top * s.length;
          HEOMX_UNROLL
          for (size_t i = 0; i < lines; ++i, line += s.length) {
            Vector<native>* sums = all[i];
            const Vector<native> x = read(line);
            if constexpr (Packed) {
              sums[0] += link.left_re * x, sums[1] += link.right_im * x;
              sums[2] += link.right_re * x, sums[3] += link.left_im * x;
            } else {
              const Vector<native> y = read(line + elements / 2);
              sums[0] += link.left_re * y + link.left_im * x;
              sums[1] += link.left_re * x - link.left_im * y;
              sums[2] += link.right_re * y + link.right_im * x;
              sums[3] += link.right_re * x - link.right_im * y;
            }
          }
        }
        HEOMX_UNROLL
        for (size_t i = 0; i < lines; ++i) {
          const size_t place = (top + i) * s.cell + at;
          store(s_im + place, all[i][0]), store(s_re + place, all[i][1]);
          store(t_im + place, all[i][2]), store(t_re + place, all[i][3]);
        }
      });
    };
    constexpr size_t tile = native == 8 ? 4 : 2;
    size_t top = 0;
    for (; top + tile <= s.rows * s.lines; top += tile)
      sum_lines(top, std::integral_constant<size_t, tile>());
    for (; top < s.rows * s.lines; ++top) sum_lines(top, std::integral_constant<size_t, 1>());
  }

  void add_bath(size_t bath) {
    bool closed = rows_.local && kernel_.form != Form::none;
    double factor = 1;
    if (closed && kernel_.adjoint) {
      close_adjoint(bath);
      closed = kernel_.form == Form::elementwise;
    } else if (closed) {
      factor = close(bath);
    }
    const Term* begin[2] = {next_[0], next_[1]};
    bool linked = false;
    for (size_t f = 0; f < faces_.slots(); ++f) {
      const Term* row_end = rows_.terms + rows_.offsets[faces_.slot(f) + 1];
      while (next_[f] != row_end && kernel_.links[next_[f]->op].bath == bath) ++next_[f];
      linked = linked || next_[f] != begin[f];
    }
    if (!closed && !linked) return;
    const double of_s = closed ? -factor : 0;
    const double of_t = closed && !kernel_.adjoint ? factor : 0;
    for (size_t f = 0; f < faces_.count(); ++f) {
      if (kernel_.layout.packed) {
        sum_links<true>(f, begin[f], next_[f], of_s, of_t);
      } else {
        sum_links<false>(f, begin[f], f == 0 ? next_[f] : begin[f], of_s, of_t);
      }
    }
    for (size_t f = 0; f < faces_.count(); ++f) {
      const size_t image = faces_.image(f);
      if (kernel_.layout.mirrored) faces_.add_image(image, mirrored(image), direct(f), 1);
      times_coupling(f, bath, direct(f), faces_.half(f), true);
    }
  }

  const DenseKernel& kernel_;
  const Rows& rows_;
  Faces<0> faces_;
  const Term* next_[2] = {};
};

inline void dense_rows(const DenseKernel& kernel, const Rows& rows) {
  DenseRows(kernel, rows).run();
}

}  // namespace heomx::detail::simd::HEOMX_UNIT
