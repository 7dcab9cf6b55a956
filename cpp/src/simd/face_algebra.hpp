// Complex products and transpositions, for faces and their tables.
#pragma once

#include "simd/vectors.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

// Two sums for each row fill the registers.
constexpr size_t tallest = native == 8 ? 8 : 6;

// Height rows from `top`, one vector at a time.
template <size_t Height, bool ComplexLeft, bool ComplexRight>
HEOMX_INLINE void multiply_tile(const Product& p, size_t top) {
  // A short tile has too few sums to hide their latency, so it keeps its four products apart.
  constexpr bool apart = Height < 3 && ComplexLeft && ComplexRight;
  const double* left[Height];
  HEOMX_UNROLL
  for (size_t r = 0; r < Height; ++r) {
    left[r] = p.left.re + (p.picked != nullptr ? p.picked[top + r] : top + r) * p.left.stride;
  }
  const std::ptrdiff_t left_im = ComplexLeft ? p.left.im - p.left.re : 0;
  const std::ptrdiff_t right_im = ComplexRight ? p.right.im - p.right.re : 0;
  const auto step = static_cast<std::ptrdiff_t>(p.left.step);
  const std::ptrdiff_t end = step * static_cast<std::ptrdiff_t>(p.inner);
  const size_t stride = p.right.stride;
  for (size_t at = 0; at < p.length; at += native) {
    Vector<native> re[Height][2] = {};
    Vector<native> im[Height][2] = {};
    const double* right = p.right.re + at;
    for (std::ptrdiff_t k = 0; k != end; k += step, right += stride) {
      const Vector<native> x = load<native>(right);
      const Vector<native> y = load<native>(right + right_im);
      std::ptrdiff_t k_im = k + left_im;
      // Or GCC keeps a second pointer for each row, on the stack.
      if constexpr (Height > 4 && ComplexLeft) asm("" : "+r"(k_im));
      HEOMX_UNROLL
      for (size_t r = 0; r < Height; ++r) {
        const double a = left[r][k];
        re[r][0] += a * x;
        if constexpr (ComplexRight) im[r][0] += a * y;
        if constexpr (ComplexLeft) {
          const double b = left[r][k_im];
          im[r][apart] += b * x;
          if constexpr (ComplexRight) re[r][apart] -= b * y;
        }
      }
    }
    HEOMX_UNROLL
    for (size_t r = 0; r < Height; ++r) {
      Vector<native> x = apart ? re[r][0] + re[r][1] : re[r][0];
      Vector<native> y = apart ? im[r][0] + im[r][1] : im[r][0];
      size_t row = top + r;
      if (p.picked != nullptr) {
        x *= p.weights[row];
        y *= p.weights[row];
        row = p.picked[row];
      }
      if constexpr (!ComplexLeft) {
        const Vector<native> old = x;
        x = p.turn ? y : x;
        y = p.turn ? -old : y;
      }
      const size_t place = row * p.out.stride + at;
      store(p.out.re + place, p.add ? x + load<native>(p.out.re + place) : x);
      store(p.out.im + place, p.add ? y + load<native>(p.out.im + place) : y);
    }
  }
}

template <size_t Height, bool ComplexLeft, bool ComplexRight>
[[gnu::noinline]] void multiply_rows(const Product& p, size_t top) {
  multiply_tile<Height, ComplexLeft, ComplexRight>(p, top);
}

template <bool ComplexLeft, bool ComplexRight, size_t... H>
HEOMX_INLINE void multiply_by_tiles(const Product& p, std::index_sequence<H...>) {
  constexpr void (*tile[])(const Product&,
                           size_t) = {multiply_rows<H + 1, ComplexLeft, ComplexRight>...};
  size_t top = 0;
  for (; p.rows - top > 2 * tallest; top += tallest) tile[tallest - 1](p, top);
  // The last two tiles are about equal.
  if (p.rows - top > tallest) {
    const size_t half = (p.rows - top) / 2;
    tile[half - 1](p, top);
    top += half;
  }
  if (top < p.rows) tile[p.rows - top - 1](p, top);
}

/// `turn` needs a real left factor.
[[gnu::noinline]] inline void multiply(const Product& p) {
  constexpr auto heights = std::make_index_sequence<tallest>();
  if (p.left.im == nullptr) {
    multiply_by_tiles<false, true>(p, heights);
  } else if (p.right.im == nullptr) {
    multiply_by_tiles<true, false>(p, heights);
  } else {
    multiply_by_tiles<true, true>(p, heights);
  }
}

template <bool Whole>
HEOMX_INLINE void transpose_tile(const Move& t, size_t top, size_t left) {
  const size_t rows = Whole ? native : at_most(t.rows - top);
  const size_t columns = Whole ? native : at_most(t.columns - left);
  const Lanes across(columns);
  const Lanes down(rows);
  Vector<native> tile[native];
  const double* from = t.from + top * t.from_stride + left;
  HEOMX_UNROLL
  for (size_t r = 0; r < native; ++r, from += t.from_stride) {
    tile[r] = Whole ? load<native>(from) : (r < rows ? across.load(from) : Vector<native>{});
  }
  swap_tiles<1>(tile, std::make_index_sequence<native>());
  double* to = t.to + left * t.to_stride + top;
  const double* addend = t.addend != nullptr ? t.addend + left * t.addend_stride + top : nullptr;
  const size_t to_stride = t.to_stride;
  const size_t addend_stride = t.addend_stride;
  const double factor = t.factor;
  HEOMX_UNROLL
  for (size_t c = 0; c < native; ++c, to += to_stride) {
    if (c >= columns) break;
    Vector<native> value = tile[c];
    if (addend != nullptr) {
      const double* line = addend + c * addend_stride;
      value = factor * value + (Whole ? load<native>(line) : down.load(line));
    }
    if constexpr (Whole) {
      store(to, value);
    } else {
      down.store(to, value);
    }
  }
}

/// Without an addend, the factor is ignored.
HEOMX_INLINE void transpose_tiles(const Move& t) {
  for (size_t top = 0; top < t.rows; top += native) {
    for (size_t left = 0; left < t.columns; left += native) {
      if (top + native <= t.rows && left + native <= t.columns) {
        transpose_tile<true>(t, top, left);
      } else {
        transpose_tile<false>(t, top, left);
      }
    }
  }
}

[[gnu::noinline]] inline void transpose(const Move& t) { transpose_tiles(t); }

/// piece(at, read) for each vector of a line of `length` numbers. read(line) loads that vector of
/// a line without padding.
template <class Piece>
HEOMX_INLINE void along(size_t length, const Piece& piece) {
  size_t at = 0;
  for (; at + native <= length; at += native) {
    piece(at, [at](const double* from) HEOMX_LAMBDA { return load<native>(from + at); });
  }
  if (at == length) return;
  const Lanes rest(length - at);
  piece(at, [at, &rest](const double* from) HEOMX_LAMBDA { return rest.load(from + at); });
}

HEOMX_INLINE void add_to(double* to, Vector<native> value) { store(to, load<native>(to) + value); }

/// As transpose(), but with `from` as it stands.
inline void copy_lines(const Move& shared) {
  const Move t = shared;
  for (size_t at = 0; at < t.columns; at += native) {
    const Lanes lanes(at_most(t.columns - at));
    for (size_t row = 0; row < t.rows; ++row) {
      Vector<native> value = lanes.load(t.from + row * t.from_stride + at);
      if (t.addend != nullptr)
        value = t.factor * value + lanes.load(t.addend + row * t.addend_stride + at);
      lanes.store(t.to + row * t.to_stride + at, value);
    }
  }
}

/// Copies `count` lines to a padded plane.
HEOMX_INLINE void pad_lines(size_t count, size_t length, const double* from, double* to,
                            size_t cell) {
  along(length, [&](size_t at, auto read) HEOMX_LAMBDA {
    for (size_t i = 0; i < count; ++i) store(to + i * cell + at, read(from + i * length));
  });
}

}  // namespace heomx::detail::simd::HEOMX_UNIT
