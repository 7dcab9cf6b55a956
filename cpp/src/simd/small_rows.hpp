// Rows of the generator for d ≤ 3: a sparse matrix of shared d² × d² blocks.
#pragma once

#include "simd/vectors.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

// Vector `part` of the four numbers at x, followed by the same four again.
HEOMX_INLINE Vector<native> twice(const double* x, [[maybe_unused]] size_t part) {
#if defined(__AVX512F__) && HEOMX_WIDTH == 8
  return _mm512_maskz_broadcast_f64x4(0xff, load<4>(x));
#elif HEOMX_WIDTH == 8
  return Vector<8>{x[0], x[1], x[2], x[3], x[0], x[1], x[2], x[3]};
#else
  return load<native>(x + part * native % 4);
#endif
}

// sum += the first 2 × 2 matrix in `halves` plus the transpose of the second.
HEOMX_INLINE void add_transposed(const Vector<native>* halves, Vector<at_most(4)>* sum) {
#if HEOMX_WIDTH == 8
  const Vector<8> both = halves[0];
  sum[0] +=
      Vector<4>{both[0], both[1], both[2], both[3]} + Vector<4>{both[4], both[6], both[5], both[7]};
#elif HEOMX_WIDTH == 4
  sum[0] += halves[0] + shuffle<0, 2, 1, 3>(halves[1], halves[1]);
#else
  sum[0] += halves[0] + shuffle<0, 2>(halves[2], halves[3]);
  sum[1] += halves[1] + shuffle<1, 3>(halves[2], halves[3]);
#endif
}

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
    const Term* term = rows.terms + rows.offsets[slot];
    const Term* end = rows.terms + rows.offsets[slot + 1];
    const auto source = [&](Term one) HEOMX_LAMBDA {
      return Extra ? array_of(rows, one.slot, E) : rows.own + one.slot * E;
    };
    if constexpr (Elementwise) {
      constexpr size_t parts = 8 / native;
      Vector<native> halves[parts] = {};
      for (; term != end; ++term) {
        HEOMX_UNROLL
        for (size_t p = 0; p < parts; ++p) {
          halves[p] += load<native>(kernel.links + size_t{term->op} * 8 + p * native) *
                       twice(source(*term), p);
        }
      }
      add_transposed(halves, sums[1]);
    } else {
      for (; term != end; ++term) add_block(kernel.links + size_t{term->op} * E * P, source(*term));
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
