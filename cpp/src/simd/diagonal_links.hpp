// The links of diagonal couplings, which multiply element (a, b) by left · V_a + right · V_b.
#pragma once

#include "simd/face_rows.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

template <size_t D>
class DiagonalLinks {
 public:
  DiagonalLinks(const DiagonalKernel& kernel, const Rows& rows, const Faces<D>& faces)
      : kernel_(kernel), side_(kernel.sides[0]), rows_(rows), faces_(faces) {}

  /// Adds the terms of face f's slot to the halves.
  HEOMX_INLINE void add(size_t f) const {
    constexpr std::ptrdiff_t lookahead = D != 0 ? 8 : 2;
    const Term* last = rows_.terms + rows_.offsets[rows_.first + rows_.count];
    const Term* end = rows_.terms + rows_.offsets[faces_.slot(f) + 1];
    for (const Term* term = rows_.terms + rows_.offsets[faces_.slot(f)]; term != end; ++term) {
      if (last - term > lookahead) prefetch(term[lookahead]);
      const FaceLink& link = kernel_.links[term->op];
      const double* x = array_of(rows_, term->slot, faces_.elements());
      const size_t sites = side_.sites.offsets[link.bath + 1] - side_.sites.offsets[link.bath];
      if (!faces_.packed()) {
        add_block(link, x);
      } else if (3 * sites > faces_.shape(0).rows + 2) {
        add_everywhere(f, link, x);
      } else {
        add_crosses(f, link, x);
      }
    }
  }

 private:
  // No hardware prefetcher can guess what the links read. This fetches a small ADO, or a column.
  HEOMX_INLINE void prefetch(Term term) const {
    const double* x = array_of(rows_, term.slot, faces_.elements());
    if (faces_.elements() <= 8 * cache_line) {
      for (size_t at = 0; at < faces_.elements(); at += cache_line) __builtin_prefetch(x + at);
    } else if (faces_.packed()) {
      const size_t d = faces_.shape(0).rows;
      const std::uint32_t* sites = side_.sites.offsets + kernel_.links[term.op].bath;
      if (sites[0] != sites[1]) x += side_.sites.places[sites[0]];
      for (size_t row = 0; row < d; ++row) __builtin_prefetch(x + row * d);
    }
  }

  // Only the rows and columns of the sites that V touches.
  HEOMX_INLINE void add_crosses(size_t f, const FaceLink& link, const double* x) const {
    const size_t d = faces_.shape(0).rows;
    for (size_t i = side_.sites.offsets[link.bath]; i < side_.sites.offsets[link.bath + 1]; ++i) {
      const size_t site = side_.sites.places[i];
      const double v = side_.sites.weights[i];
      double* own = faces_.half(f).im + site * faces_.shape(0).stride;
      double* image = faces_.half(faces_.image(f)).re + site * faces_.shape(0).stride;
      const FaceLink c = link;
      along(d, [&](size_t at, auto read) HEOMX_LAMBDA {
        const Vector<native> row = v * read(x + site * d);
        const Vector<native> column = v * gather_first(x + at * d + site, d, at_most(d - at));
        add_to(own + at, c.left_re * row + c.left_im * column);
        add_to(image + at, c.right_re * column + c.right_im * row);
      });
    }
  }

  // For a V that touches many sites, a pass over all is quicker than picking out their columns.
  HEOMX_INLINE void add_everywhere(size_t f, const FaceLink c, const double* x) const {
    const size_t d = faces_.shape(0).rows;
    const size_t stride = faces_.shape(0).stride;
    const double* v = side_.row_couplings + c.bath * d;
    const double* across = side_.line_couplings + c.bath * faces_.shape(0).cell;
    double* own = faces_.half(f).im;
    double* image = faces_.half(faces_.image(f)).re;
    const auto pass = [&](double of_row, double of_column, double* out) {
      if (of_row == 0 && of_column == 0) return;
      along(d, [&](size_t at, auto read) HEOMX_LAMBDA {
        const Vector<native> by_column = of_column * load<native>(across + at);
        for (size_t row = 0; row < d; ++row) {
          add_to(out + row * stride + at, (of_row * v[row] + by_column) * read(x + row * d));
        }
      });
    };
    pass(c.left_re, c.right_re, own);
    pass(c.right_im, c.left_im, image);
  }

  HEOMX_INLINE void add_block(const FaceLink c, const double* x) const {
    const Planar out = faces_.half(0);
    const size_t length = faces_.shape(0).length;
    const size_t plane = faces_.elements() / 2;
    const double* across = side_.line_couplings + c.bath * faces_.shape(0).cell;
    const auto add_line = [&](size_t i, double v) HEOMX_LAMBDA {
      along(length, [&](size_t at, auto read) HEOMX_LAMBDA {
        const Vector<native> re = c.left_re * v + c.right_re * load<native>(across + at);
        const Vector<native> im = c.left_im * v + c.right_im * load<native>(across + at);
        const Vector<native> a = read(x + i * length);
        const Vector<native> b = read(x + i * length + plane);
        add_to(out.re + i * faces_.shape(0).cell + at, re * a - im * b);
        add_to(out.im + i * faces_.shape(0).cell + at, re * b + im * a);
      });
    };
    const std::uint32_t* right = kernel_.sides[1].sites.offsets + c.bath;
    if (right[0] == right[1]) {
      const WeightedLists& lines = side_.site_lines;
      for (size_t i = lines.offsets[c.bath]; i < lines.offsets[c.bath + 1]; ++i) {
        add_line(lines.places[i], lines.weights[i]);
      }
      return;
    }
    for (size_t row = 0, i = 0; row < faces_.shape(0).rows; ++row) {
      const double v = side_.row_couplings[c.bath * faces_.shape(0).rows + row];
      for (size_t line = 0; line < faces_.shape(0).lines; ++line) add_line(i++, v);
    }
  }

  const DiagonalKernel& kernel_;
  const DiagonalSide side_;
  const Rows rows_;
  const Faces<D>& faces_;
};

}  // namespace heomx::detail::simd::HEOMX_UNIT
