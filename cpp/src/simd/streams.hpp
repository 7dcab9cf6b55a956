// Operations along whole state vectors.
#pragma once

#include "simd/vectors.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

// `u` is a copy, so that its factors stay in registers.
template <size_t W>
HEOMX_INLINE Vector<W> update_piece(const Update u, const double* derivative, const double* x,
                                    size_t at) {
  const Vector<W> old = load<W>(x + at);
  Vector<W> y = u.of_derivative * load<W>(derivative) + u.of_x * old;
  if (u.of_y != 0) y += u.of_y * load<W>(u.y + at);
  if (u.sum != nullptr) {
    Vector<W> sum = u.sum_x * old + u.sum_y * y;
    if (u.keep) sum += load<W>(u.sum + at);
    store(u.sum + at, sum);
  }
  // After every load, as the arrays often lie a multiple of 4 kB apart.
  store(u.y + at, y);
  return y;
}

inline double update(const Update& shared, const Rows& rows) {
  const Update u = shared;
  const double* x = rows.own;
  const size_t elements = rows.elements;
  const size_t start = rows.first * elements;
  const size_t length = rows.count * elements;
  const double* derivative = rows.out;
  Vector<native> even{};
  Vector<native> odd{};
  Vector<1> rest{};
  size_t i = 0;
  for (; i + native <= length; i += native) {
    const Vector<native> y = update_piece<native>(u, derivative + i, x, start + i);
    const Vector<native> squares = odd + y * y;
    odd = even;
    even = squares;
  }
  for (; i < length; ++i) {
    const Vector<1> y = update_piece<1>(u, derivative + i, x, start + i);
    rest += y * y;
  }
  return total<native>(even + odd) + rest[0];
}

// Four vectors in flight hide the latency of the sums.
constexpr size_t in_flight = 4;

inline void dots(const double* const* vectors, size_t count, const double* x, size_t begin,
                 size_t end, double* out) {
  for (size_t j = 0; j < count; ++j) {
    const double* v = vectors[j];
    Vector<native> sums[in_flight] = {};
    size_t i = begin;
    for (; i + in_flight * native <= end; i += in_flight * native) {
      HEOMX_UNROLL
      for (size_t p = 0; p < in_flight; ++p) {
        sums[p] += load<native>(v + i + p * native) * load<native>(x + i + p * native);
      }
    }
    double sum = total<native>((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; i < end; ++i) sum += v[i] * x[i];
    out[j] += sum;
  }
}

template <size_t W, size_t Pieces>
HEOMX_INLINE double combine_from(const double* const* vectors, const double* weights, size_t count,
                                 size_t& i, size_t end, double* out) {
  Vector<W> squares{};
  for (; i + Pieces * W <= end; i += Pieces * W) {
    Vector<W> sums[Pieces] = {};
    for (size_t j = 0; j < count; ++j) {
      HEOMX_UNROLL
      for (size_t p = 0; p < Pieces; ++p) sums[p] += weights[j] * load<W>(vectors[j] + i + p * W);
    }
    Vector<W> these{};
    HEOMX_UNROLL
    for (size_t p = 0; p < Pieces; ++p) {
      store(out + i + p * W, sums[p]);
      these += sums[p] * sums[p];
    }
    squares += these;
  }
  return total<W>(squares);
}

inline double combine(const double* const* vectors, const double* weights, size_t count,
                      size_t begin, size_t end, double* out) {
  double squares = combine_from<native, 2 * in_flight>(vectors, weights, count, begin, end, out);
  squares += combine_from<native, 1>(vectors, weights, count, begin, end, out);
  return squares + combine_from<1, 1>(vectors, weights, count, begin, end, out);
}

}  // namespace heomx::detail::simd::HEOMX_UNIT
