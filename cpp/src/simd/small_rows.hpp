// Rows of the generator for d ≤ 3: a sparse matrix of shared d² × d² blocks.
#pragma once

#include "simd/vectors.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

// E = d² inputs, and outputs padded to P. A term is so cheap that it pays to know whether any slot
// lies in rows.extra.
template <size_t E, size_t P, bool Elementwise, bool Extra, size_t W = at_most(4)>
void small_rows_of(const SmallKernel kernel, const Rows rows) {
  constexpr size_t pieces = P / W;
  constexpr size_t chains = pieces > 2 ? 2 : 4;  // Independent sums hide their latency.

  for (size_t i = 0; i < rows.count; ++i) {
    const size_t slot = rows.first + i;
    Vector<W> sums[chains][pieces] = {};
    const auto add_block = [&](const double* block, const double* x) {
      HEOMX_UNROLL
      for (size_t e = 0; e < E; ++e) {
        HEOMX_UNROLL
        for (size_t p = 0; p < pieces; ++p) {
          sums[e % chains][p] += x[e] * load<W>(block + e * P + p * W);
        }
      }
    };
    if (rows.local) {
      const double* block = kernel.locals + kernel.class_of[slot] * kernel.local_stride * E * P;
      add_block(block, rows.own + slot * E);
      if (kernel.local_stride > 1) add_block(block + E * P, rows.own + partner_of(rows, slot) * E);
    }
    const Term* end = rows.terms + rows.offsets[slot + 1];
    for (const Term* term = rows.terms + rows.offsets[slot]; term != end; ++term) {
      const double* x = Extra ? array_of(rows, term->slot, E) : rows.own + term->slot * E;
      if constexpr (!Elementwise) {
        add_block(kernel.links + size_t{term->op} * E * P, x);
      } else {
        const double* factors = kernel.links + size_t{term->op} * 2 * E;
        const Vector<W> low = load<W>(x);
        sums[0][0] += load<W>(factors) * low;
        if constexpr (W == 4) {
          sums[1][0] += load<W>(factors + 4) * shuffle<0, 2, 1, 3>(low, low);
        } else {
          const Vector<W> high = load<W>(x + 2);
          sums[0][1] += load<W>(factors + 2) * high;
          sums[1][0] += load<W>(factors + 4) * shuffle<0, 2>(low, high);
          sums[1][1] += load<W>(factors + 6) * shuffle<1, 3>(low, high);
        }
      }
    }
    // The padding runs into the next row, which is written later.
    HEOMX_UNROLL
    for (size_t p = 0; p < pieces; ++p) {
      Vector<W> sum = sums[0][p] + sums[1][p];
      if constexpr (chains == 4) sum += sums[2][p] + sums[3][p];
      store(rows.out + i * E + p * W, sum);
    }
  }
}

template <bool Extra>
void small_rows_with(const SmallKernel& kernel, const Rows& rows) {
  if (kernel.elementwise) {
    small_rows_of<4, 4, true, Extra>(kernel, rows);
  } else if (rows.dimension == 1) {
    small_rows_of<1, 4, false, Extra>(kernel, rows);
  } else if (rows.dimension == 2) {
    small_rows_of<4, 4, false, Extra>(kernel, rows);
  } else {
    small_rows_of<9, 12, false, Extra>(kernel, rows);
  }
}

inline void small_rows(const SmallKernel& kernel, const Rows& rows) {
  (rows.extra != nullptr ? small_rows_with<true> : small_rows_with<false>)(kernel, rows);
}

}  // namespace heomx::detail::simd::HEOMX_UNIT
