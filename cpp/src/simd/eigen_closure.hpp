// The closure of all diagonal couplings as a few d × d products, for packed ADOs.
//
// With U[site][level], R = X U has sites down and levels across. For each pair (s, t) of the sites
// of a bath, with the weight w = V_s V_t, the half is F = Z U†, where Z = R ∘ iE plus
//   NZ2:       Z_t += G_st ∘ R_s,   image's Z_t += w · image of conj U_s ∘ ((R_s ∘ conj U_t) Dᵀ)
//   TL2, RF2:  Z_t += w U_s ∘ ((R_t ∘ conj U_s) D̄).
// Equal baths share D unless the terminator tells them apart, so most pairs go into one product.
#pragma once

#include "simd/face_rows.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

template <size_t D>
class EigenClosure {
 public:
  /// `room` holds one table, and then four planes of pairs.
  EigenClosure(const DiagonalKernel& kernel, const Faces<D>& faces, double* room)
      : kernel_(kernel),
        faces_(faces),
        sites_(kernel.sides[0].sites),
        vectors_(kernel.vectors),
        nz2_(kernel.form == DiagonalKernel::Form::eigen_nz2),
        room_(room),
        pairs_(room + kernel.tables.size + kernel.shared.size) {}

  [[gnu::noinline]] void add() const {
    for (size_t f = 0; f < faces_.count(); ++f) {
      multiply({d(), d(), d(), read_only(faces_.value(f)), kernel_.vectors, mixed(f)});
      for (size_t row = 0; row < d(); ++row) {
        for (size_t at = 0, place = row * stride(); at < d(); at += native, place += native) {
          const Vector<native> levels = load<native>(kernel_.levels + at);
          store(sum(f).re + place, -levels * load<native>(mixed(f).im + place));
          store(sum(f).im + place, levels * load<native>(mixed(f).re + place));
        }
      }
    }
    for (size_t f = 0; f < faces_.count(); ++f) {
      const std::uint32_t* classes = kernel_.shared.class_of + faces_.slot(f) * kernel_.baths;
      const std::uint32_t* last = kernel_.bath_order + kernel_.baths;
      for (const std::uint32_t* begin = kernel_.bath_order; begin != last;) {
        const std::uint32_t* end = begin + 1;
        while (end != last && classes[*end] == classes[*begin]) ++end;
        add_baths(f, begin, end);
        begin = end;
      }
    }
    for (size_t f = 0; f < faces_.count(); ++f) {
      multiply({d(), d(), d(), read_only(sum(f)), kernel_.adjoint_vectors, faces_.half(f), true});
    }
  }

 private:
  struct Piece {
    Vector<native> re, im;
  };

  HEOMX_INLINE size_t d() const { return faces_.shape(0).rows; }
  HEOMX_INLINE size_t stride() const { return faces_.shape(0).stride; }
  HEOMX_INLINE Planar mixed(size_t f) const { return faces_.scratch(face_slots + 2 * f, f); }
  HEOMX_INLINE Planar sum(size_t f) const { return faces_.scratch(face_slots + 4 + 2 * f, f); }
  HEOMX_INLINE Planar pairs(size_t number) const {
    double* re = pairs_ + 2 * number * kernel_.pair_plane;
    return {re, re + kernel_.pair_plane, stride()};
  }
  HEOMX_INLINE static Piece read(Planar x, size_t row, size_t at) {
    return {load<native>(x.re + row * x.stride + at), load<native>(x.im + row * x.stride + at)};
  }
  HEOMX_INLINE static void add_row(Planar x, size_t row, size_t at, Piece value) {
    add_to(x.re + row * x.stride + at, value.re);
    add_to(x.im + row * x.stride + at, value.im);
  }
  // x ∘ U_site, or with a sign of −1 x ∘ conj U_site.
  HEOMX_INLINE Piece times_vector(Piece x, size_t site, size_t at, double sign) const {
    const Factor& u = vectors_;
    const Vector<native> re = load<native>(u.re + site * u.stride + at);
    if (u.im == nullptr) return {x.re * re, x.im * re};
    const Vector<native> im = sign * load<native>(u.im + site * u.stride + at);
    return {x.re * re - x.im * im, x.im * re + x.re * im};
  }

  // visit(s, t, V_s V_t) for the pairs of a bath.
  template <class Visit>
  HEOMX_INLINE void for_pairs(size_t bath, const Visit& visit) const {
    const size_t begin = sites_.offsets[bath];
    const size_t end = sites_.offsets[bath + 1];
    for (size_t i = begin; i != end; ++i) {
      for (size_t j = begin; j != end; ++j) {
        visit(sites_.places[i], sites_.places[j], sites_.weights[i] * sites_.weights[j]);
      }
    }
  }

  // Baths that share their D.
  HEOMX_INLINE void add_baths(size_t f, const std::uint32_t* begin,
                              const std::uint32_t* end) const {
    const Planar r = mixed(f);
    const Planar z = sum(f);
    const Planar before = pairs(0);
    size_t count = 0;
    for (const std::uint32_t* bath = begin; bath != end; ++bath) {
      const double* g =
          nz2_ ? faces_.table(kernel_.tables, kernel_.baths, f, *bath, room_) : nullptr;
      for_pairs(*bath, [&](size_t s, size_t t, double) HEOMX_LAMBDA {
        for (size_t at = 0; at < d(); at += native) {
          const Piece x = read(r, s, at);
          const Piece y = times_vector(x, t, at, -1);
          store(before.re + count * stride() + at, y.re);
          store(before.im + count * stride() + at, y.im);
          if (g == nullptr) continue;
          const Vector<native> re = load<native>(g + at);
          const Vector<native> im = load<native>(g + stride() + at);
          add_row(z, t, at, {re * x.re - im * x.im, re * x.im + im * x.re});
        }
        ++count;
        if (g != nullptr) g += 2 * stride();
      });
    }
    const double* shared = faces_.table(kernel_.shared, kernel_.baths, f, *begin, room_);
    const Planar after = pairs(1);
    multiply(
        {count, d(), d(), read_only(before), {shared, shared + stride(), 2 * stride()}, after});
    const Planar target = nz2_ ? sum(faces_.image(f)) : z;
    count = 0;
    for (const std::uint32_t* bath = begin; bath != end; ++bath) {
      // For TL2 and RF2, the first of the pair plays the part of t.
      for_pairs(*bath, [&](size_t s, size_t t, double weight) HEOMX_LAMBDA {
        for (size_t at = 0; at < d(); at += native) {
          const Piece y = read(after, count, at);
          if (nz2_) {
            const Piece x = times_vector(y, s, at, -1);
            add_row(target, t, at, {weight * x.im, weight * x.re});
          } else {
            const Piece x = times_vector(y, t, at, 1);
            add_row(target, s, at, {weight * x.re, weight * x.im});
          }
        }
        ++count;
      });
    }
  }

  const DiagonalKernel& kernel_;
  const Faces<D>& faces_;
  const WeightedLists sites_;
  const Factor vectors_;
  const bool nz2_;
  double* const room_;
  double* const pairs_;
};

}  // namespace heomx::detail::simd::HEOMX_UNIT
