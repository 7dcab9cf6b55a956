// Compiler vector types, and the operations that all kernels share.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include "simd/table.hpp"

#ifdef __AVX2__
#include <immintrin.h>
#endif

#define HEOMX_INLINE [[gnu::always_inline]] inline
#define HEOMX_LAMBDA __attribute__((always_inline))
#define HEOMX_UNROLL _Pragma("GCC unroll 16")

namespace heomx::detail::simd::HEOMX_UNIT {

using std::size_t;

/// Doubles in a register of this unit.
constexpr size_t native = HEOMX_WIDTH;
/// Doubles in a cache line.
constexpr size_t cache_line = 8;
constexpr size_t at_most(size_t width) { return width < native ? width : native; }

template <size_t W>
struct VectorOf {
  using type [[gnu::vector_size(W * sizeof(double))]] = double;
};
template <size_t W>
using Vector = typename VectorOf<W>::type;

template <size_t W>
HEOMX_INLINE Vector<W> load(const double* from) {
  Vector<W> value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}

template <class V>
HEOMX_INLINE void store(double* to, V value) {
  // As doubles rather than bytes, so that the compiler knows no pointer was overwritten.
  using Unaligned [[gnu::aligned(sizeof(double))]] = V;
  *reinterpret_cast<Unaligned*>(to) = value;
}

template <size_t... I>
HEOMX_INLINE Vector<sizeof...(I)> gather(const double* from, size_t stride,
                                         std::index_sequence<I...>) {
  return Vector<sizeof...(I)>{from[I * stride]...};
}
template <size_t W>
HEOMX_INLINE Vector<W> gather(const double* from, size_t stride) {
  return gather(from, stride, std::make_index_sequence<W>());
}

/// The first `count` lanes of a vector, for the end of a line. The others load as zero.
class Lanes {
 public:
#if defined(__AVX512F__) && HEOMX_WIDTH == 8
  explicit Lanes(size_t count) : mask_(static_cast<__mmask8>((1U << count) - 1)) {}
  HEOMX_INLINE Vector<8> load(const double* from) const {
    return _mm512_maskz_loadu_pd(mask_, from);
  }
  HEOMX_INLINE void store(double* to, Vector<8> value) const {
    _mm512_mask_storeu_pd(to, mask_, value);
  }

 private:
  __mmask8 mask_;
#elif defined(__AVX2__) && HEOMX_WIDTH == 4
  explicit Lanes(size_t count)
      : mask_(_mm256_cmpgt_epi64(_mm256_set1_epi64x(static_cast<long long>(count)),
                                 _mm256_setr_epi64x(0, 1, 2, 3))) {}
  HEOMX_INLINE Vector<4> load(const double* from) const { return _mm256_maskload_pd(from, mask_); }
  HEOMX_INLINE void store(double* to, Vector<4> value) const {
    _mm256_maskstore_pd(to, mask_, value);
  }

 private:
  __m256i mask_;
#else
  explicit Lanes(size_t count) : count_(count) {}
  Vector<native> load(const double* from) const {
    Vector<native> value{};
    for (size_t i = 0; i < native && i < count_; ++i) value[i] = from[i];
    return value;
  }
  void store(double* to, Vector<native> value) const {
    for (size_t i = 0; i < native && i < count_; ++i) to[i] = value[i];
  }

 private:
  size_t count_;
#endif
};

/// `count` numbers that lie `stride` apart. Any further lanes repeat the last.
template <size_t... I>
HEOMX_INLINE Vector<native> gather_first(const double* from, size_t stride, size_t count,
                                         std::index_sequence<I...>) {
  return Vector<native>{from[(I < count ? I : count - 1) * stride]...};
}
HEOMX_INLINE Vector<native> gather_first(const double* from, size_t stride, size_t count) {
  return count == native ? gather<native>(from, stride)
                         : gather_first(from, stride, count, std::make_index_sequence<native>());
}

template <size_t W>
HEOMX_INLINE double total(Vector<W> value) {
  double sum = 0;
  HEOMX_UNROLL
  for (size_t i = 0; i < W; ++i) sum += value[i];
  return sum;
}

/// Lanes I of the concatenation of a and b.
template <size_t... I>
HEOMX_INLINE Vector<sizeof...(I)> shuffle(Vector<sizeof...(I)> a, Vector<sizeof...(I)> b) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, I...);
#else
  return __builtin_shuffle(a, b, decltype(a < b){I...});
#endif
}

// Swaps the off-diagonal S × S tiles within every 2S × 2S tile.
template <size_t S, size_t... I>
HEOMX_INLINE void swap_tiles(Vector<sizeof...(I)>* rows, std::index_sequence<I...> lanes) {
  constexpr size_t W = sizeof...(I);
  if constexpr (S < W) {
    HEOMX_UNROLL
    for (size_t r = 0; r < W; ++r) {
      if ((r & S) != 0) continue;
      const Vector<W> upper = rows[r];
      rows[r] = shuffle<((I & S) != 0 ? W + I - S : I)...>(upper, rows[r + S]);
      rows[r + S] = shuffle<((I & S) != 0 ? W + I : I + S)...>(upper, rows[r + S]);
    }
    swap_tiles<2 * S>(rows, lanes);
  }
}

/// The transpose of the W × W tile at `from`.
template <size_t W>
HEOMX_INLINE void load_transposed(const double* from, size_t stride, Vector<W>* rows) {
  HEOMX_UNROLL
  for (size_t i = 0; i < W; ++i) rows[i] = load<W>(from + i * stride);
  swap_tiles<1>(rows, std::make_index_sequence<W>());
}

/// Where piece `piece` of `length` ≥ W numbers starts, if the last piece overlaps the one before.
/// Overlap needs no padding and no masks, but allows only stores that do not depend on the target.
template <size_t W>
HEOMX_INLINE size_t piece_start(size_t piece, size_t length) {
  return (piece + 1) * W > length ? length - W : piece * W;
}

HEOMX_INLINE size_t partner_of(const Rows& rows, size_t slot) {
  return slot + static_cast<size_t>(rows.partners[slot]);
}

HEOMX_INLINE const double* array_of(const Rows& rows, size_t slot, size_t elements) {
  return slot < rows.own_count ? rows.own + slot * elements
                               : rows.extra + (slot - rows.own_count) * elements;
}

}  // namespace heomx::detail::simd::HEOMX_UNIT
