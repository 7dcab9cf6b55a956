// Rows of the generator for any couplings, in the eigenbasis of H.
//
// Each bath adds V P + Q V, where P and Q sum its links and ∓X, and Ξ_n ρ = −[V, X]. Since
// Q_n = P_n̄†, the real part of a product is the transposed imaginary part of its partner's mirror
// image. So the two ADOs of a pair are done together, and only imaginary parts are computed.
#pragma once

#include "simd/matrices.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

/// Needs d ≥ W.
template <size_t W>
class DenseRows {
 public:
  DenseRows(const DenseKernel& kernel, const Rows& rows)
      : kernel_(kernel), rows_(rows), d_(rows.dimension), size_(d_ * d_) {}

  void run() {
    for (size_t i = 0; i < rows_.count; i += members_) {
      slot_ = rows_.first + i;
      members_ = rows_.partners[slot_] == 0 ? 1 : 2;
      double* out = rows_.out + i * size_;
      for (size_t m = 0; m < members_; ++m) start_row(m, out + m * size_);
      for (size_t bath = 0; bath < kernel_.baths; ++bath) add_bath(bath, out);
    }
  }

 private:
  // Scratch matrices, two of each. F and G are Im and Re of the part of X that has V on its left.
  enum Name : std::uint8_t { N, Left, Right, F, G, P, Q, TempA, TempB, TempC, TempD, names };
  static_assert(2 * size_t{names} <= dense_scratch_matrices);

  double* at(Name name, size_t m = 0) const {
    return rows_.scratch + (2 * size_t{name} + m) * size_;
  }
  size_t other(size_t m) const { return members_ - 1 - m; }
  const double* packed(size_t m) const { return rows_.own + (slot_ + m) * size_; }
  const double* table(size_t m, size_t bath) const {
    return kernel_.tables + 2 * size_ * kernel_.class_of[(slot_ + m) * kernel_.baths + bath];
  }

  template <class Piece>
  HEOMX_INLINE void elementwise(const Piece& piece) const {
    const size_t last = size_ - W;
    for (size_t e = 0; e < last; e += W) piece(e);
    piece(last);
  }

  // out = −Re γ · M − (Im γ + ω_ab) ∘ N.
  void start_row(size_t m, double* out) {
    next_[m] = rows_.terms + rows_.offsets[slot_ + m];
    if (!rows_.local) {
      __builtin_memset(out, 0, size_ * sizeof(double));
      return;
    }
    double* n = at(N, m);
    transpose<W>(d_, packed(other(m)), nullptr, n);
    const double* x = packed(m);
    const double* frequencies = kernel_.frequencies;
    const double re = rows_.decay_re[slot_ + m];
    const double im = members_ == 2 ? rows_.decay_im[slot_ + m] : 0;
    elementwise([=](size_t e) {
      store(out + e, -re * load<W>(x + e) - (im + load<W>(frequencies + e)) * load<W>(n + e));
    });
  }

  // F + iG from D ∘ (V ρ).
  void elementwise_closure(size_t bath, const double* v, size_t parts) const {
    for (size_t m = 0; m < members_; ++m) {
      const double* left[] = {v, packed(m), v + size_, at(N, m)};
      const double* right[] = {packed(m), v, at(N, m), v + size_};
      products(d_, parts, left, at(Left, m));
      products(d_, parts, right, at(TempA));
      transpose<W>(d_, at(TempA), nullptr, at(Right, m));
    }
    for (size_t m = 0; m < members_; ++m) {
      const double* re = at(Right, other(m));
      const double* im = at(Left, m);
      const double* factor_re = table(m, bath);
      const double* factor_im = factor_re + size_;
      double* f = at(F, m);
      double* g = at(G, m);
      elementwise([=](size_t e) {
        const Vector<W> a = load<W>(factor_re + e);
        const Vector<W> b = load<W>(factor_im + e);
        const Vector<W> x = load<W>(re + e);
        const Vector<W> y = load<W>(im + e);
        store(f + e, a * y + b * x);
        store(g + e, a * x - b * y);
      });
    }
  }

  // F + iG from Λ ρ.
  void redfield_closure(size_t bath) const {
    for (size_t m = 0; m < members_; ++m) {
      const double* lambda = table(m, bath);
      const double* x = packed(m);
      double* negated = at(TempA);
      elementwise([=](size_t e) { store(negated + e, -load<W>(x + e)); });
      const double* f[] = {lambda, x, lambda + size_, at(N, m)};
      const double* g[] = {lambda, at(N, m), lambda + size_, negated};
      products(d_, 2, f, at(F, m));
      products(d_, 2, g, at(G, m));
    }
  }

  // P and Q of one ADO, with X = F − Ḡᵀ. Returns whether there is anything in them.
  bool sum_factors(size_t m, size_t bath, bool closed) {
    const Term* begin = next_[m];
    const Term* row_end = rows_.terms + rows_.offsets[slot_ + m + 1];
    while (next_[m] != row_end && kernel_.links[next_[m]->op].bath == bath) ++next_[m];
    const Term* end = next_[m];
    const double* f = at(F, m);
    const double* g = at(G, other(m));
    double* sums[] = {at(TempA), at(TempB), at(TempC), at(TempD)};
    // Links go in batches, each added to what the batches before it left.
    constexpr size_t batch = 3;
    const Term* term = begin;
    bool first = true;
    do {
      DenseLink links[batch] = {};
      const double* x[batch] = {kernel_.frequencies, kernel_.frequencies, kernel_.frequencies};
      for (size_t t = 0; t < batch && term != end; ++t, ++term) {
        links[t] = kernel_.links[term->op];
        x[t] = array_of(rows_, term->slot, size_);
      }
      const auto add = [&](auto width, size_t e) {
        constexpr size_t V = decltype(width)::value;
        Vector<V> s[4] = {};
        if (!first) {
          HEOMX_UNROLL
          for (size_t k = 0; k < 4; ++k) s[k] = load<V>(sums[k] + e);
        } else if (closed) {
          s[1] = load<V>(f + e);
          s[2] = load<V>(g + e);
          s[0] = -s[1];
          s[3] = -s[2];
        }
        HEOMX_UNROLL
        for (size_t t = 0; t < batch; ++t) {
          const Vector<V> value = load<V>(x[t] + e);
          s[0] += links[t].left * value;
          s[1] += links[t].right * value;
          s[2] += links[t].left_transposed * value;
          s[3] += links[t].right_transposed * value;
        }
        HEOMX_UNROLL
        for (size_t k = 0; k < 4; ++k) store(sums[k] + e, s[k]);
      };
      size_t e = 0;
      for (; e + W <= size_; e += W) add(std::integral_constant<size_t, W>(), e);
      for (; e < size_; ++e) add(std::integral_constant<size_t, 1>(), e);
      first = false;
    } while (term != end);
    transpose<W>(d_, sums[2], sums[0], at(P, m));
    transpose<W>(d_, sums[3], sums[1], at(Q, m));
    return closed || begin != end;
  }

  void add_bath(size_t bath, double* out) {
    const double* v = kernel_.couplings + 2 * size_ * bath;
    const size_t parts = kernel_.is_complex[bath] != 0 ? 2 : 1;
    const bool closed = rows_.local && kernel_.form != DenseKernel::Form::none;
    if (closed && kernel_.form == DenseKernel::Form::redfield) {
      redfield_closure(bath);
    } else if (closed) {
      elementwise_closure(bath, v, parts);
    }
    bool any = false;
    for (size_t m = 0; m < members_; ++m) any = sum_factors(m, bath, closed) || any;
    for (size_t m = 0; any && m < members_; ++m, out += size_) {
      if (parts == 2) {
        transpose<W>(d_, at(Q, other(m)), nullptr, at(TempB));
        transpose<W>(d_, at(P, other(m)), nullptr, at(TempC));
      }
      const double* factors[] = {v,         at(P, m),  at(Q, m),  v,
                                 v + size_, at(TempB), at(TempC), v + size_};
      double* product = at(TempA);
      products(d_, 2 * parts, factors, product);
      for (size_t e = 0; e < size_; ++e) out[e] += product[e];
    }
  }

  DenseKernel kernel_;
  Rows rows_;
  size_t d_;
  size_t size_;
  size_t slot_ = 0;
  size_t members_ = 1;
  const Term* next_[2] = {};
};

inline void dense_rows(const DenseKernel& kernel, const Rows& rows) {
  if (rows.dimension >= 4) {
    DenseRows<at_most(4)>(kernel, rows).run();
  } else {
    DenseRows<1>(kernel, rows).run();
  }
}

}  // namespace heomx::detail::simd::HEOMX_UNIT
