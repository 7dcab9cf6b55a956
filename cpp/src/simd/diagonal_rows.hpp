// Rows of the generator for diagonal couplings.
//
// The half is F = −iH X − Σ V (Λ X − X Λ̄), so a bath writes only to the rows that it touches.
#pragma once

#include "simd/diagonal_links.hpp"
#include "simd/eigen_closure.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

template <size_t D>
class DiagonalRows {
 public:
  DiagonalRows(const DiagonalKernel& kernel, const Rows& rows)
      : kernel_(kernel), rows_(rows), faces_(kernel.layout, rows) {}

  [[gnu::noinline]] void run() {
    const DiagonalLinks<D> links(kernel_, rows_, faces_);
    for (size_t i = 0; i < rows_.count; i += faces_.slots()) {
      faces_.begin(rows_.first + i);
      for (size_t f = 0; f < faces_.count(); ++f) start_half(f);
      if (rows_.local && (kernel_.form == Form::eigen_nz2 || kernel_.form == Form::eigen_local)) {
        EigenClosure<D>(kernel_, faces_, room()).add();
      }
      for (size_t f = 0; f < faces_.slots(); ++f) links.add(f);
      faces_.finish(rows_.out + i * faces_.elements());
    }
  }

 private:
  using Form = DiagonalKernel::Form;

  HEOMX_INLINE const DiagonalSide& side(size_t f) const { return kernel_.sides[faces_.side(f)]; }
  HEOMX_INLINE double* room() const {
    return rows_.scratch + diagonal_slots * faces_.slot_length();
  }
  HEOMX_INLINE const double* table(size_t f, size_t bath) const {
    return faces_.table(kernel_.tables, kernel_.baths, f, bath, room()) + side(f).table_offset;
  }

  HEOMX_INLINE void start_half(size_t f) const {
    if (!rows_.local || kernel_.form == Form::eigen_nz2) {
      faces_.start_half(f, side(f).energies);
    } else if (kernel_.form == Form::none || kernel_.form == Form::white) {
      start_elementwise(f);
    } else {
      start_products(f);
    }
  }

  // F_ab = (decay − Σ D V_a²) X_ab − i (H X)_ab + Σ D̄ V_a V_b X_ab.
  HEOMX_INLINE void start_elementwise(size_t f) const {
    const FaceShape s = faces_.shape(f);
    const DiagonalSide& own = side(f);
    const Number decay = faces_.decay(f);
    double* re = faces_.scratch(face_slots, f).re;
    double* im = faces_.scratch(face_slots, f).im;
    for (size_t row = 0; row < s.rows; ++row) {
      re[row] = decay.re;
      im[row] = decay.im - own.energies[row];
    }
    const size_t baths = kernel_.form == Form::white ? kernel_.baths : 0;
    for (size_t bath = 0; bath < baths; ++bath) {
      const double* d = table(f, bath);
      for (size_t i = own.sites.offsets[bath]; i < own.sites.offsets[bath + 1]; ++i) {
        const double square = own.sites.weights[i] * own.sites.weights[i];
        re[own.sites.places[i]] -= square * d[0];
        im[own.sites.places[i]] -= square * d[1];
      }
    }
    scale_rows_and_hop(f, re, im);
    if (const Factor h = own.hamiltonian; h.re != nullptr) {
      // A real H comes as it is, and a complex one as −iH.
      multiply({s.rows, s.rows, row_length(s), h, read_only(faces_.value(f)), faces_.half(f), true,
                h.im == nullptr});
    }
    for (size_t bath = 0; bath < baths && faces_.mirrored(); ++bath) {
      const double* d = table(f, bath);
      add_both_sides(f, bath, {d[2], d[3]});
    }
  }

  HEOMX_INLINE void scale_rows_and_hop(size_t f, const double* of_re, const double* of_im) const {
    const FaceShape s = faces_.shape(f);
    const Planar x = faces_.value(f);
    const Planar out = faces_.half(f);
    const WeightedLists hops = side(f).hops;
    const double* hops_im = side(f).hops_im;
    for (size_t row = 0; row < s.rows; ++row) {
      const size_t begin = hops.offsets[row];
      const size_t end = hops.offsets[row + 1];
      const Number factor{of_re[row], of_im[row]};
      for (size_t at = 0; at < row_length(s); at += native) {
        Vector<native> a = load<native>(x.re + row * s.stride + at);
        Vector<native> b = load<native>(x.im + row * s.stride + at);
        Vector<native> re = factor.re * a - factor.im * b;
        Vector<native> im = factor.re * b + factor.im * a;
        for (size_t i = begin; i != end; ++i) {
          a = load<native>(x.re + hops.places[i] * s.stride + at);
          b = load<native>(x.im + hops.places[i] * s.stride + at);
          re += hops.weights[i] * b;
          im -= hops.weights[i] * a;
          if (hops_im != nullptr) re += hops_im[i] * a, im += hops_im[i] * b;
        }
        store(out.re + row * s.stride + at, re);
        store(out.im + row * s.stride + at, im);
      }
    }
  }

  // F += factor · V X V.
  HEOMX_INLINE void add_both_sides(size_t f, size_t bath, Number factor) const {
    const FaceShape s = faces_.shape(f);
    const Planar x = faces_.value(f);
    const Planar out = faces_.half(f);
    const WeightedLists& lines = side(f).site_lines;
    const double* across = side(f).line_couplings + bath * s.cell;
    const size_t begin = lines.offsets[bath];
    const size_t end = lines.offsets[bath + 1];
    // On a single site, only the vector that holds the diagonal element changes.
    const bool single = faces_.packed() && end == begin + 1;
    const size_t first = single ? lines.places[begin] / native * native : 0;
    const size_t last = single ? first + 1 : s.length;
    for (size_t i = begin; i != end; ++i) {
      for (size_t at = first; at < last; at += native) {
        const size_t place = lines.places[i] * s.cell + at;
        const Vector<native> v = lines.weights[i] * load<native>(across + at);
        const Vector<native> a = v * load<native>(x.re + place);
        const Vector<native> b = v * load<native>(x.im + place);
        add_to(out.re + place, factor.re * a - factor.im * b);
        add_to(out.im + place, factor.re * b + factor.im * a);
      }
    }
  }

  // F = (K + decay) X + Σ V X Λ̄, where K = −iH − Σ V Λ is put together from the baths' rows.
  HEOMX_INLINE void start_products(size_t f) const {
    const FaceShape s = faces_.shape(f);
    const DiagonalSide own = side(f);
    // A row of K is its real part and then its imaginary part, as in the tables.
    const size_t cell = padded(s.rows, native);
    double* k = faces_.scratch(face_slots, f).re;
    for (size_t at = 0; at < 2 * cell * s.rows; at += native) {
      store(k + at, load<native>(own.hamiltonian.re + at));
    }
    faces_.start_half(f, own.energies);
    const bool both_sides = kernel_.form == Form::products && faces_.mirrored();
    for (size_t bath = 0, baths = kernel_.baths; bath < baths; ++bath) {
      const size_t begin = own.sites.offsets[bath];
      const size_t end = own.sites.offsets[bath + 1];
      if (begin == end) continue;
      const double* rows = table(f, bath);
      const double* lambda = rows + own.right_offset;
      for (size_t i = begin; i != end; ++i, rows += 2 * cell) {
        double* row = k + 2 * cell * own.sites.places[i];
        for (size_t at = 0; at < 2 * cell; at += native) add_to(row + at, load<native>(rows + at));
      }
      if (both_sides) times_right(f, own.site_lines, bath, lambda);
    }
    const Factor factor = D == 0 && kernel_.adjoint ? Factor{k, k + cell, 1, 2 * cell}
                                                    : Factor{k, k + cell, 2 * cell};
    Faces<D>::template multiply_known<D, true, true>(
        {s.rows, s.rows, row_length(s), factor, read_only(faces_.value(f)), faces_.half(f), true});
  }

  HEOMX_INLINE void times_right(size_t f, const WeightedLists& lines, size_t bath,
                                const double* lambda) const {
    const FaceShape s = faces_.shape(f);
    const Planar x = faces_.value(f);
    const Planar out = faces_.half(f);
    const size_t begin = lines.offsets[bath];
    const size_t end = lines.offsets[bath + 1];
    const size_t cell = padded(s.columns, native);
    if (s.columns == 1) {
      // Λ̄ is then a number times the V on the right, which add_both_sides() brings in again.
      const double v = side(f).line_couplings[bath * s.cell];
      if (v != 0) add_both_sides(f, bath, {lambda[0] / v, lambda[cell] / v});
      return;
    }
    const auto product = [&](size_t count) HEOMX_LAMBDA {
      return Product{count,
                     s.columns,
                     s.columns,
                     {x.re, x.im, s.cell},
                     {lambda, lambda + cell, 2 * cell},
                     {out.re, out.im, s.cell},
                     true,
                     false,
                     lines.places + begin,
                     lines.weights + begin};
    };
    if (D != 0 && end == begin + 1) {
      Faces<D>::template multiply_known<1, true, true>(product(1));
    } else {
      multiply(product(end - begin));
    }
  }

  const DiagonalKernel& kernel_;
  const Rows& rows_;
  Faces<D> faces_;
};

template <size_t... D>
HEOMX_INLINE bool run_with_dimension(const DiagonalKernel& kernel, const Rows& rows) {
  return kernel.layout.packed &&
         ((rows.dimension == D && (DiagonalRows<D>(kernel, rows).run(), true)) || ...);
}

// Small ADOs gain a factor of two from loops of a known length, but each length is slow to compile.
inline void diagonal_rows(const DiagonalKernel& kernel, const Rows& rows) {
#ifdef __AVX2__
  if (run_with_dimension<4, 5, 6, 7, 8>(kernel, rows)) return;
#endif
  DiagonalRows<0>(kernel, rows).run();
}

}  // namespace heomx::detail::simd::HEOMX_UNIT
