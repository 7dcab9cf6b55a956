// Rows of the generator for couplings v|j⟩⟨j|, in O(d³).
//
// Everything that involves site j maps cross j of an ADO to cross j. The scratch holds those
// results as [row][site][cross] until the end.
#pragma once

#include "simd/site_products.hpp"
#include "simd/vectors.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

/// D is the dimension if it is known at compile time, and zero otherwise.
template <size_t D>
class SiteRows {
 public:
  SiteRows(const SiteKernel& kernel, const Rows& rows)
      : kernel_(kernel), rows_(rows), layout_(cross_layout(rows.dimension, native)) {}

  [[gnu::noinline]] void compute() const {
    if (rows_.local) {
      BlockProducts(kernel_.products, rows_).run();
    } else {
      __builtin_memset(rows_.scratch, 0, rows_.count * d() * layout().size * sizeof(double));
    }
    add_links();
    add_sums();
    assemble();
  }

  [[gnu::noinline]] void relay() const {
    if (kernel_.relays.copies != nullptr) fill_copies();
    fill_sums();
  }

 private:
  static constexpr size_t P = at_most(4);

  // The numbers from `start` on of a row and a column, and where they lie in a cross.
  template <size_t W>
  struct Piece {
    static constexpr size_t width = W;
    size_t start, row, column;
  };

  HEOMX_INLINE size_t d() const { return D != 0 ? D : rows_.dimension; }
  HEOMX_INLINE CrossLayout layout() const { return D != 0 ? cross_layout(D, native) : layout_; }
  HEOMX_INLINE Piece<P> piece(size_t p) const {
    return {piece_start<P>(p, d()), 2 * p * P, (2 * p + 1) * P};
  }
  HEOMX_INLINE Piece<2> tail() const {
    return {d() - 2, 2 * layout().pieces * P, 2 * layout().pieces * P + 2};
  }
  template <class Visit>
  HEOMX_INLINE void for_pieces(const Visit& visit) const {
    for (size_t p = 0; p < layout().pieces; ++p) visit(piece(p));
    if (layout().tail) visit(tail());
  }

  HEOMX_INLINE double* results(size_t i, size_t site) const {
    return rows_.scratch + (i * d() + site) * layout().size;
  }
  HEOMX_INLINE size_t relay_of(size_t channel, size_t slot) const {
    return (channel * kernel_.relays.inner + slot) * layout().size;
  }
  HEOMX_INLINE size_t inner_end() const {
    const size_t end = rows_.first + rows_.count;
    return end < kernel_.relays.inner ? end : kernel_.relays.inner;
  }

  template <size_t W>
  HEOMX_INLINE Vector<W> row_of(const double* x, size_t site, Piece<W> at) const {
    return load<W>(x + site * d() + at.start);
  }
  template <size_t W>
  HEOMX_INLINE Vector<W> column_of(const double* x, size_t site, Piece<W> at) const {
    return gather<W>(x + at.start * d() + site, d());
  }
  template <class V>
  HEOMX_INLINE static void add(double* to, V value) {
    store(to, load<sizeof(V) / sizeof(double)>(to) + value);
  }

  // Fetches one element of each row of an array: a column, and for a small d everything.
  HEOMX_INLINE void prefetch_column(const double* top) const {
    for (size_t row = 0; row < d(); ++row) __builtin_prefetch(top + row * d());
  }
  HEOMX_INLINE void prefetch_cross(const double* cross) const {
    for (size_t at = 0; at < layout().size; at += cache_line) __builtin_prefetch(cross + at);
  }

  [[gnu::noinline]] void add_links() const {
    constexpr std::ptrdiff_t lookahead = 16;
    const SiteLink* links = kernel_.links;
    const double* copies = kernel_.relays.copies;
    const size_t copied = copies != nullptr ? kernel_.relays.inner : 0;
    const Term* term = rows_.terms + rows_.offsets[rows_.first];
    const Term* last = rows_.terms + rows_.offsets[rows_.first + rows_.count];
    for (size_t i = 0; i < rows_.count; ++i) {
      for (const Term* end = rows_.terms + rows_.offsets[rows_.first + i + 1]; term != end;
           ++term) {
        // No hardware prefetcher can guess what the links read.
        if (last - term > lookahead) {
          const Term later = term[lookahead];
          if (later.slot < copied) {
            prefetch_cross(copies + relay_of(links[later.op].channel, later.slot));
          } else {
            prefetch_column(array_of(rows_, later.slot, d() * d()) + links[later.op].site);
          }
        }
        const SiteLink link = links[term->op];
        double* out = results(i, link.site);
        const auto add_piece = [&](auto at, auto row, auto column) {
          constexpr size_t W = decltype(at)::width;
          store(out + at.row,
                load<W>(out + at.row) + link.row_from_row * row + link.row_from_column * column);
          store(out + at.column, load<W>(out + at.column) + link.column_from_row * row +
                                     link.column_from_column * column);
        };
        if (term->slot < copied) {
          const double* copy = copies + relay_of(link.channel, term->slot);
          for_pieces([&](auto at) {
            add_piece(at, load<decltype(at)::width>(copy + at.row),
                      load<decltype(at)::width>(copy + at.column));
          });
        } else {
          const double* x = array_of(rows_, term->slot, d() * d());
          for_pieces([&](auto at) {
            add_piece(at, row_of(x, link.site, at), column_of(x, link.site, at));
          });
        }
      }
    }
  }

  // −i[|j⟩⟨j|, ·] of each sum.
  [[gnu::noinline]] void add_sums() const {
    for (size_t c = 0; c < kernel_.relays.channels; ++c) {
      for (size_t slot = rows_.first; slot < inner_end(); ++slot) {
        const double* sum = kernel_.relays.sums + relay_of(c, slot);
        double* out = results(slot - rows_.first, kernel_.relays.site_of_channel[c]);
        for_pieces([&](auto at) {
          add(out + at.row, -load<decltype(at)::width>(sum + at.column));
          add(out + at.column, load<decltype(at)::width>(sum + at.row));
        });
      }
    }
  }

  [[gnu::noinline]] void fill_copies() const {
    for (size_t slot = rows_.first; slot < inner_end(); ++slot) {
      const double* x = rows_.own + slot * d() * d();
      for (size_t c = 0; c < kernel_.relays.channels; ++c) {
        const size_t site = kernel_.relays.site_of_channel[c];
        double* copy = kernel_.relays.copies + relay_of(c, slot);
        for_pieces([&](auto at) {
          store(copy + at.row, row_of(x, site, at));
          store(copy + at.column, column_of(x, site, at));
        });
      }
    }
  }

  [[gnu::noinline]] void fill_sums() const {
    const SiteLink* links = kernel_.links;
    const RelayedTerm* last = kernel_.relays.terms + kernel_.relays.term_count;
    for (const RelayedTerm* begin = kernel_.relays.terms; begin != last;) {
      const RelayedTerm* end = begin + 1;
      while (end != last && end->target == begin->target) ++end;
      const size_t site = links[begin->term.op].site;
      double* sum = kernel_.relays.sums + begin->target * layout().size;
      for_pieces([&](auto at) {
        Vector<decltype(at)::width> row{};
        Vector<decltype(at)::width> column{};
        for (const RelayedTerm* child = begin; child != end; ++child) {
          const double* x = rows_.own + child->term.slot * d() * d();
          const double weight = links[child->term.op].column_from_row;
          row += weight * row_of(x, site, at);
          column += weight * column_of(x, site, at);
        }
        store(sum + at.row, row);
        store(sum + at.column, column);
      });
      begin = end;
    }
  }

  // out = rows + columns − Re γ · M − Im γ · N.
  [[gnu::noinline]] void assemble() const {
    for (size_t i = 0; i < rows_.count; ++i) {
      const size_t slot = rows_.first + i;

      if (!rows_.local) {
        assemble_row<false>(i, nullptr, 0);
        continue;
      }
      if (rows_.partners[slot] != 0) {
        const double* partner = rows_.own + partner_of(rows_, slot) * d() * d();
        for (size_t site = 0; site < d(); ++site) {
          for_pieces([&](auto at) {
            add(results(i, site) + at.column, -rows_.decay_im[slot] * row_of(partner, site, at));
          });
        }
      }
      assemble_row<true>(i, rows_.own + slot * d() * d(), rows_.decay_re[slot]);
    }
  }

  template <bool Local>
  HEOMX_INLINE void assemble_row(size_t i, const double* x, double decay) const {
    const double* crosses = results(i, 0);
    double* out = rows_.out + i * d() * d();
    const auto add_tile = [&](auto down, auto across) {
      constexpr size_t W = decltype(across)::width;
      Vector<W> tile[W];
      load_transposed<W>(crosses + across.start * layout().size + down.column, layout().size, tile);
      HEOMX_UNROLL
      for (size_t k = 0; k < W; ++k) {
        const size_t at = (down.start + k) * d() + across.start;
        tile[k] += load<W>(crosses + (down.start + k) * layout().size + across.row);
        if constexpr (Local) tile[k] -= decay * load<W>(x + at);
        store(out + at, tile[k]);
      }
    };
    for (size_t r = 0; r < layout().pieces; ++r) {
      for (size_t c = 0; c < layout().pieces; ++c) add_tile(piece(r), piece(c));
    }
    if (!layout().tail) return;
    for (size_t at = 0; at < layout().pieces * P; at += 2) {
      const Piece<2> half{at, at + at / P * P, at + at / P * P + P};
      add_tile(half, tail());
      add_tile(tail(), half);
    }
    add_tile(tail(), tail());
  }

  SiteKernel kernel_;
  Rows rows_;
  CrossLayout layout_;
};

template <class Work>
HEOMX_INLINE void with_site_rows(const SiteKernel& kernel, const Rows& rows, const Work& work) {
  switch (rows.dimension) {
    case 4:
      return work(SiteRows<4>(kernel, rows));
    case 5:
      return work(SiteRows<5>(kernel, rows));
    case 6:
      return work(SiteRows<6>(kernel, rows));
    case 7:
      return work(SiteRows<7>(kernel, rows));
    case 8:
      return work(SiteRows<8>(kernel, rows));
    default:
      return work(SiteRows<0>(kernel, rows));
  }
}

inline void site_rows(const SiteKernel& kernel, const Rows& rows) {
  with_site_rows(kernel, rows, [](const auto& site) { site.compute(); });
}

inline void site_relays(const SiteKernel& kernel, const Rows& rows) {
  with_site_rows(kernel, rows, [](const auto& site) { site.relay(); });
}

}  // namespace heomx::detail::simd::HEOMX_UNIT
