// Rows of the generator for couplings v|j⟩⟨j|, in O(d³).
//
// Everything that involves site j maps row and column j of an ADO to row and column j. The
// scratch holds those results as [ADO][site][row vectors, column vectors] until the end.
#pragma once

#include "generator/simd/vectors.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

/// D is the dimension if it is known at compile time, and zero otherwise.
template <size_t W, size_t D>
class SiteRows {
 public:
  SiteRows(const SiteKernel& kernel, const Rows& rows) : kernel_(kernel), rows_(rows) {}

  void run() const {
    if (rows_.local) {
      apply_blocks();
    } else {
      __builtin_memset(rows_.scratch, 0, rows_.count * d() * cross() * sizeof(double));
    }
    for (size_t i = 0; i < rows_.count; ++i) add_links(i);
    for (size_t i = 0; i < rows_.count; ++i) {
      const size_t in_next_chunk = rows_.first + rows_.count + i;
      if (in_next_chunk < rows_.own_count) prefetch_column(rows_.own + in_next_chunk * d() * d());
      assemble(i);
    }
  }

 private:
  HEOMX_INLINE size_t d() const { return D != 0 ? D : rows_.dimension; }
  HEOMX_INLINE size_t pieces() const { return (d() + W - 1) / W; }
  /// Numbers in one site's row and column together.
  HEOMX_INLINE size_t cross() const { return 2 * pieces() * W; }
  HEOMX_INLINE double* results(size_t i, size_t site) const {
    return rows_.scratch + (i * d() + site) * cross();
  }

  // Fetches one element of each row of an array: a column, and for a small d everything.
  HEOMX_INLINE void prefetch_column(const double* top) const {
    for (size_t row = 0; row < d(); ++row) __builtin_prefetch(top + row * d());
  }

  // Vectors first to first + Outputs of one block, for Ados ADOs that share each load of it.
  template <size_t Ados, size_t Outputs>
  HEOMX_INLINE void apply_tile(SiteGroup group, const std::uint8_t* members, size_t first) const {
    const double* x[Ados];
    HEOMX_UNROLL
    for (size_t t = 0; t < Ados; ++t) {
      const size_t slot = rows_.first + members[t];
      x[t] = rows_.own + (group.from_partner != 0 ? partner_of(rows_, slot) : slot) * d() * d();
    }
    const double* block =
        kernel_.blocks + size_t{group.block} * kernel_.powers * 2 * d() * cross() + first * W;
    Vector<W> sums[Ados][Outputs] = {};
    const auto add_input = [&](size_t at) {
      // The shorter side of the tile is the one that stays in registers.
      HEOMX_UNROLL
      for (size_t k = 0; k < Ados * Outputs; ++k) {
        const size_t t = Ados < Outputs ? k % Ados : k / Outputs;
        const size_t p = Ados < Outputs ? k / Ados : k % Outputs;
        sums[t][p] += x[t][at] * load<W>(block + p * W);
      }
      block += cross();
    };
    for (size_t power = kernel_.powers;;) {
      const size_t inputs = d();
#pragma GCC unroll 1
      for (size_t i = 0; i < inputs; ++i) {
        add_input(group.site * d() + i);
        add_input(i * d() + group.site);
      }
      if (--power == 0) break;
      HEOMX_UNROLL
      for (size_t t = 0; t < Ados; ++t) {
        const double abscissa = kernel_.abscissas[rows_.first + members[t]];
        HEOMX_UNROLL
        for (size_t p = 0; p < Outputs; ++p) sums[t][p] *= abscissa;
      }
    }
    HEOMX_UNROLL
    for (size_t t = 0; t < Ados; ++t) {
      double* out = results(members[t], group.site) + first * W;
      HEOMX_UNROLL
      for (size_t p = 0; p < Outputs; ++p) {
        if (group.from_partner != 0) sums[t][p] += load<W>(out + p * W);
        store(out + p * W, sums[t][p]);
      }
    }
  }

  // Twelve sums fill the registers; what is left of the group takes narrower tiles.
  template <size_t Outputs>
  HEOMX_INLINE void apply_panel(SiteGroup group, const std::uint8_t* members, size_t first) const {
    constexpr size_t most = 12 / Outputs;
    const std::uint8_t* end = members + group.count;
    for (; members + most <= end; members += most) apply_tile<most, Outputs>(group, members, first);
    for (; members + 2 <= end; members += 2) apply_tile<2, Outputs>(group, members, first);
    if (members != end) apply_tile<1, Outputs>(group, members, first);
  }

  void apply_blocks() const {
    const std::uint8_t* members = kernel_.members;
    for (size_t g = 0; g < kernel_.group_count; ++g) {
      const SiteGroup group = kernel_.groups[g];
      size_t first = 0;
      for (; first + 4 <= 2 * pieces(); first += 4) apply_panel<4>(group, members, first);
      if (first < 2 * pieces()) apply_panel<2>(group, members, first);
      members += group.count;
    }
  }

  HEOMX_INLINE void add_links(size_t i) const {
    const size_t slot = rows_.first + i;
    constexpr std::ptrdiff_t lookahead = 16;
    const Term* last = rows_.terms + rows_.offsets[rows_.first + rows_.count];
    const Term* end = rows_.terms + rows_.offsets[slot + 1];
    for (const Term* term = rows_.terms + rows_.offsets[slot]; term != end; ++term) {
      // No hardware prefetcher can guess what the links read.
      if (last - term > lookahead) {
        const Term later = term[lookahead];
        prefetch_column(array_of(rows_, later.slot, d() * d()) + kernel_.links[later.op].site);
      }
      const SiteLink link = kernel_.links[term->op];
      const double* x = array_of(rows_, term->slot, d() * d());
      double* row_out = results(i, link.site);
      double* column_out = row_out + pieces() * W;
      for (size_t p = 0; p < pieces(); ++p, row_out += W, column_out += W) {
        const size_t start = piece_start<W>(p, d());
        const Vector<W> row = load<W>(x + link.site * d() + start);
        const Vector<W> column = gather<W>(x + start * d() + link.site, d());
        store(row_out, load<W>(row_out) + link.row_from_row * row + link.row_from_column * column);
        store(column_out,
              load<W>(column_out) + link.column_from_row * row + link.column_from_column * column);
      }
    }
  }

  // out = rows + columns − Re γ · M − Im γ · N.
  HEOMX_INLINE void assemble(size_t i) const {
    const size_t slot = rows_.first + i;
    const double* x = rows_.local ? rows_.own + slot * d() * d() : nullptr;
    const double decay = rows_.local ? rows_.decay_re[slot] : 0;
    if (rows_.local && rows_.partners[slot] != 0) {
      const double* partner = rows_.own + partner_of(rows_, slot) * d() * d();
      for (size_t site = 0; site < d(); ++site) {
        for (size_t p = 0; p < pieces(); ++p) {
          double* column = results(i, site) + (pieces() + p) * W;
          const Vector<W> n = load<W>(partner + site * d() + piece_start<W>(p, d()));
          store(column, load<W>(column) - rows_.decay_im[slot] * n);
        }
      }
    }
    double* out = rows_.out + i * d() * d();
    for (size_t r = 0; r < pieces(); ++r) {
      for (size_t c = 0; c < pieces(); ++c) {
        const size_t top = piece_start<W>(r, d());
        const size_t left = piece_start<W>(c, d());
        Vector<W> tile[W];
        load_transposed<W>(results(i, left) + (pieces() + r) * W, cross(), tile);
        HEOMX_UNROLL
        for (size_t k = 0; k < W; ++k) {
          const size_t at = (top + k) * d() + left;
          tile[k] += load<W>(results(i, top + k) + c * W);
          if (x != nullptr) tile[k] -= decay * load<W>(x + at);
          store(out + at, tile[k]);
        }
      }
    }
  }

  SiteKernel kernel_;
  Rows rows_;
};

inline void site_rows(const SiteKernel& kernel, const Rows& rows) {
  switch (rows.dimension) {
    case 4:
      return SiteRows<at_most(4), 4>(kernel, rows).run();
    case 5:
      return SiteRows<at_most(4), 5>(kernel, rows).run();
    case 6:
      return SiteRows<at_most(4), 6>(kernel, rows).run();
    case 7:
      return SiteRows<at_most(4), 7>(kernel, rows).run();
    case 8:
      return SiteRows<native, 8>(kernel, rows).run();
    default:
      return SiteRows<native, 0>(kernel, rows).run();
  }
}

}  // namespace heomx::detail::simd::HEOMX_UNIT
