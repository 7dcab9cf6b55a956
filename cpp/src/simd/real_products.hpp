// Products of real d × d matrices, stored by rows without padding.
#pragma once

#include "simd/vectors.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

// The tile of Height rows from `top`, and Pieces vectors from piece `first`.
template <size_t W, size_t Height, size_t Pieces>
HEOMX_INLINE void product_tile(size_t d, size_t count, const double* const* factors, size_t top,
                               size_t first, double* out) {
  size_t starts[Pieces];
  HEOMX_UNROLL
  for (size_t p = 0; p < Pieces; ++p) starts[p] = piece_start<W>(first + p, d);
  Vector<W> sums[Height][Pieces] = {};
  for (size_t f = 0; f < count; ++f) {
    const double* left = factors[2 * f] + top * d;
    const double* right = factors[2 * f + 1];
    for (size_t k = 0; k < d; ++k, right += d) {
      Vector<W> row[Pieces];
      HEOMX_UNROLL
      for (size_t p = 0; p < Pieces; ++p) row[p] = load<W>(right + starts[p]);
      HEOMX_UNROLL
      for (size_t r = 0; r < Height; ++r) {
        HEOMX_UNROLL
        for (size_t p = 0; p < Pieces; ++p) sums[r][p] += left[r * d + k] * row[p];
      }
    }
  }
  HEOMX_UNROLL
  for (size_t r = 0; r < Height; ++r) {
    HEOMX_UNROLL
    for (size_t p = 0; p < Pieces; ++p) store(out + (top + r) * d + starts[p], sums[r][p]);
  }
}

template <size_t W, size_t Height, size_t Pieces>
[[gnu::noinline]] void product_panel(size_t d, size_t count, const double* const* factors,
                                     size_t first, double* out) {
  for (size_t tile = 0; tile * Height < d; ++tile) {
    product_tile<W, Height, Pieces>(d, count, factors, piece_start<Height>(tile, d), first, out);
  }
}

// Needs d ≥ W and d ≥ Height.
template <size_t W, size_t Height>
void products_by(size_t d, size_t count, const double* const* factors, double* out) {
  const size_t pieces = (d + W - 1) / W;
  for (size_t first = 0; first < pieces;) {
    const size_t rest = pieces - first;
    if (rest == 1) {
      product_panel<W, Height, 1>(d, count, factors, first, out);
      first += 1;
    } else if (rest == 2 || rest == 4) {
      product_panel<W, Height, 2>(d, count, factors, first, out);
      first += 2;
    } else {
      product_panel<W, Height, 3>(d, count, factors, first, out);
      first += 3;
    }
  }
}

inline void products(size_t d, size_t count, const double* const* factors, double* out) {
  if (d >= 8) {
    products_by<at_most(8), 4>(d, count, factors, out);
  } else if (d >= 4) {
    products_by<at_most(4), 4>(d, count, factors, out);
  } else if (d >= 2) {
    products_by<2, 2>(d, count, factors, out);
  } else {
    products_by<1, 1>(d, count, factors, out);
  }
}

}  // namespace heomx::detail::simd::HEOMX_UNIT
