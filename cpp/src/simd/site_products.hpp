// The products of shared blocks with crosses, where most of the site kernels' arithmetic is.
#pragma once

#include "simd/vectors.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

/// Writes each row's results to rows.scratch, as [row][site][cross].
class BlockProducts {
 public:
  BlockProducts(const SiteProducts& products, const Rows& rows)
      : products_(products),
        rows_(rows),
        elements_(rows.dimension * rows.dimension),
        cross_(cross_layout(rows.dimension, native).size),
        fetched_(rows.first * elements_),
        fetch_end_(fetched_ + rows.count * elements_) {
    const bool last = rows.first + 2 * rows.count > rows.own_count;
    streams_[0] = rows.own + (last ? 0 : rows.count * elements_);
    for (size_t s = 0; s < 2; ++s)
      streams_[s + 1] = rows.updated[s] != nullptr ? rows.updated[s] : streams_[0];
  }

  [[gnu::noinline]] void run() {
    const std::uint8_t* members = products_.members;
    for (size_t g = 0; g < products_.group_count; ++g) {
      const SiteGroup group = products_.groups[g];
      if (g + 2 < products_.group_count) prefetch_block(products_.groups[g + 2]);
      const SitePanel* panels = products_.panels + group.site * products_.panels_per_site;
      // A batch's crosses stay in the first-level cache from panel to panel.
      const size_t batch = products_.panels_per_site > 1 ? 12 : group.count;
      for (const std::uint8_t* last = members + group.count; members != last;) {
        const std::uint8_t* end = members + batch < last ? members + batch : last;
        for (size_t p = 0; p < products_.panels_per_site; ++p) {
          apply_panel(group, panels[p], members, end);
        }
        members = end;
      }
    }
  }

 private:
  HEOMX_INLINE const double* block_of(SiteGroup group) const {
    return products_.blocks + group.block * products_.powers * products_.block_size;
  }

  // Its start is enough for the hardware to fetch the rest.
  HEOMX_INLINE void prefetch_block(SiteGroup group) const {
    const size_t length = products_.block_size < 256 ? products_.block_size : 256;
    for (size_t at = 0; at < length; at += cache_line) __builtin_prefetch(block_of(group) + at);
  }

  // A few lines with each tile, so that the wait for memory passes behind the arithmetic.
  template <size_t Lines>
  HEOMX_INLINE void prefetch_streams() {
    if (fetched_ + Lines * cache_line > fetch_end_) return;
    HEOMX_UNROLL
    for (size_t k = 0; k < 3 * Lines; ++k)
      __builtin_prefetch(streams_[k % 3] + fetched_ + k / 3 * cache_line);
    fetched_ += Lines * cache_line;
  }

  // Twelve sums fill the registers.
  HEOMX_INLINE void apply_panel(SiteGroup group, const SitePanel& panel,
                                const std::uint8_t* members, const std::uint8_t* end) {
    switch (panel.vectors) {
      case 4:
        return apply_tiles<3, 4>(group, panel, members, end);
      case 3:
        return apply_tiles<4, 3>(group, panel, members, end);
      case 2:
        return apply_tiles<6, 2>(group, panel, members, end);
      default:
        return apply_tiles<6, 1>(group, panel, members, end);
    }
  }

  template <size_t Ados, size_t Vectors>
  HEOMX_INLINE void apply_tiles(SiteGroup group, const SitePanel& panel,
                                const std::uint8_t* members, const std::uint8_t* end) {
    for (; members + Ados <= end; members += Ados) apply_tile<Ados, Vectors>(group, panel, members);
    if constexpr (Ados > 1)
      apply_tiles<(Ados > 4 ? 3 : Ados - 1), Vectors>(group, panel, members, end);
  }

  // One panel for Ados ADOs, which share each load of it.
  template <size_t Ados, size_t Vectors>
  HEOMX_INLINE void apply_tile(SiteGroup group, const SitePanel& panel,
                               const std::uint8_t* members) {
    const double* x[Ados];
    HEOMX_UNROLL
    for (size_t t = 0; t < Ados; ++t) {
      const size_t slot = rows_.first + members[t];
      x[t] = rows_.own + (group.from_partner != 0 ? partner_of(rows_, slot) : slot) * elements_;
      asm("" : "+r"(x[t]));  // Or GCC adds up each address anew in the inner loop.
    }
    prefetch_streams<Ados>();
    const double* block = block_of(group) + panel.offset;
    Vector<native> sums[Ados][Vectors] = {};
    for (size_t power = products_.powers;; block += products_.block_size) {
      const double* factors = block;
      const std::uint32_t* input = panel.inputs;
      const std::uint32_t* end = input + panel.input_count;
      do {
        // The shorter side of the tile is the one that stays in registers.
        HEOMX_UNROLL
        for (size_t k = 0; k < Ados * Vectors; ++k) {
          const size_t t = Ados < Vectors ? k % Ados : k / Vectors;
          const size_t v = Ados < Vectors ? k / Ados : k % Vectors;
          sums[t][v] += x[t][*input] * load<native>(factors + v * native);
        }
        factors += Vectors * native;
      } while (++input != end);
      if (--power == 0) break;
      HEOMX_UNROLL
      for (size_t t = 0; t < Ados; ++t) {
        const double abscissa = products_.abscissas[rows_.first + members[t]];
        HEOMX_UNROLL
        for (size_t v = 0; v < Vectors; ++v) sums[t][v] *= abscissa;
      }
    }
    HEOMX_UNROLL
    for (size_t t = 0; t < Ados; ++t) {
      double* out =
          rows_.scratch + (members[t] * rows_.dimension + group.site) * cross_ + panel.first;
      HEOMX_UNROLL
      for (size_t v = 0; v < Vectors; ++v) {
        if (group.from_partner != 0) sums[t][v] += load<native>(out + v * native);
        store(out + v * native, sums[t][v]);
      }
    }
  }

  SiteProducts products_;
  Rows rows_;
  size_t elements_;
  size_t cross_;
  // The next chunk's x, and this one's share of what the update reads.
  const double* streams_[3] = {};
  size_t fetched_;
  size_t fetch_end_;
};

}  // namespace heomx::detail::simd::HEOMX_UNIT
