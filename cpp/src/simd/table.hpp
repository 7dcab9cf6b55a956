// The vector kernels, built once for each instruction set and chosen at run time.
//
// Only plain data crosses this boundary. An inline function or a standard container used on both
// sides could be merged by the linker, and baseline code would then call AVX code.
//
// Kernels see the packed M_n as the imaginary part of w = (1 + i) ρ_n = N_n + i M_n, where
// N_n = M_n̄ᵀ. A complex-linear map S of ρ_n therefore acts as Re S · M_n + Im S · N_n.
#pragma once

#include <cstddef>
#include <cstdint>

#include "simd/faces.hpp"

namespace heomx::detail::simd {

/// One summand of a row: the link operator `op` applied to the array in `slot`.
struct Term {
  std::uint32_t slot;
  std::uint32_t op;
};

/// A few rows of the generator, and the arrays they read.
struct Rows {
  /// The slots from `first` on. Pairs are whole.
  std::size_t first;
  std::size_t count;
  /// Whether to include −i[H, ·] − γ_n + Ξ_n, or the links alone.
  bool local;
  /// By slot. A row's terms are sorted by bath.
  const std::uint64_t* offsets;
  const Term* terms;
  const std::int8_t* partners;
  const double* decay_re;
  const double* decay_im;  // Null without complex rates.
  /// Slots below own_count are in `own`, and any others in `extra`, which is else null.
  const double* own;
  const double* extra;
  std::size_t own_count;
  /// The rows of an ADO, and the numbers that it takes.
  std::size_t dimension;
  std::size_t elements;
  /// An ADO for each row, with room for one more vector.
  double* out;
  double* scratch;
  /// Like `own`: the arrays that the update will read, for a kernel to fetch early. May be null.
  const double* updated[2];
};

/// For d ≤ 3 every operator is a d² × d² block, stored as [input][output padded to 4 or 12].
struct SmallKernel {
  /// For d = 2 with diagonal couplings, a link is instead two elementwise factors of M. The second
  /// product is transposed, which a row does once for all its links.
  bool elementwise;
  const double* links;
  /// A class has `local_stride` blocks: for M_n, and then for M_n̄.
  const double* locals;
  std::size_t local_stride;
  const std::uint32_t* class_of;
};

/// A cross is row j and column j of an ADO. It is held as pieces of each in turn, then a
/// tail, and padding to whole vectors. A piece that would run past the end overlaps the one before.
struct CrossLayout {
  /// Numbers in a piece, and pieces in a row.
  std::size_t piece;
  std::size_t pieces;
  /// Whether the last two numbers of the row, and then of the column, share one more piece.
  bool tail;
  std::size_t size;
};

/// For d ≥ 4 and vectors of `width` doubles. Static, so that each side has its own copy.
static constexpr CrossLayout cross_layout(std::size_t d, std::size_t width) {
  const std::size_t piece = width < 4 ? width : 4;
  const bool tail = piece == 4 && (d % 4 == 1 || d % 4 == 2);
  const std::size_t pieces = tail ? d / piece : (d + piece - 1) / piece;
  return {piece, pieces, tail, ((2 * pieces + (tail ? 1 : 0)) * piece + width - 1) / width * width};
}

/// A link of the coupling v|j⟩⟨j|, which maps cross j to cross j.
struct SiteLink {
  double row_from_row, row_from_column, column_from_row, column_from_column;
  std::uint32_t site;
  /// The site's number among those that have a bath.
  std::uint32_t channel;
};

/// `count` ADOs of one chunk that take the same block.
struct SiteGroup {
  std::uint32_t block;
  std::uint16_t site;
  std::uint8_t from_partner;
  std::uint8_t count;
};

/// The part of a site's blocks that gives one to four vectors of the cross, from lane `first` on.
/// It lies `offset` into a block, as [input][vectors], and leaves out inputs that are always zero.
struct SitePanel {
  std::size_t first, vectors, offset, input_count;
  /// Places in the ADO.
  const std::uint32_t* inputs;
};

struct SiteProducts {
  const double* blocks;
  std::size_t block_size;
  /// By site.
  const SitePanel* panels;
  std::size_t panels_per_site;
  /// Above one, a block is a polynomial in abscissas[slot], highest power first.
  std::size_t powers;
  const double* abscissas;
  /// Every ADO and site has one group that is not from_partner; those come first.
  const SiteGroup* groups;
  std::size_t group_count;
  const std::uint8_t* members;
};

/// A leaf's term in the row of its parent, bound for the sum numbered `target`.
struct RelayedTerm {
  Term term;
  std::uint32_t target;
};

/// Crosses that stand between the first `inner` slots and the rest, as [channel][slot][cross].
struct SiteRelays {
  std::size_t inner;
  std::size_t channels;
  const std::uint32_t* site_of_channel;
  /// Of those slots themselves. Null if there are none.
  double* copies;
  /// Σ v s_k √(n_k + 1) M_{n+k} over their children that are leaves.
  double* sums;
  /// Those that one chunk works out, by target.
  const RelayedTerm* terms;
  std::size_t term_count;
};

struct SiteKernel {
  const SiteLink* links;
  SiteProducts products;
  SiteRelays relays;
};

/// y = of_derivative · Lx + of_x · x + of_y · y, then sum = keep · sum + sum_x · x + sum_y · y.
/// An array whose factor is zero is not read, and `sum` may be null.
struct Update {
  double* y = nullptr;
  double of_derivative = 1;
  double of_x = 0;
  double of_y = 0;
  double* sum = nullptr;
  bool keep = true;
  double sum_x = 0;
  double sum_y = 0;
};

struct Table {
  const char* name;
  std::size_t width;
  void (*small)(const SmallKernel&, const Rows&);
  void (*site)(const SiteKernel&, const Rows&);
  /// Fills the copies of the rows, and the sums that the terms name.
  void (*relay)(const SiteKernel&, const Rows&);
  void (*diagonal)(const DiagonalKernel&, const Rows&);
  void (*dense)(const DenseKernel&, const Rows&);
  void (*multiply)(const Product&);
  void (*transpose)(const Move&);
  void (*copy_lines)(const Move&);
  /// Applies the update to the rows, with Lx in rows.out, and returns their share of ‖y‖².
  double (*update)(const Update&, const Rows&);
  /// out = Σ_p factors[2p] · factors[2p + 1], for d × d matrices that do not overlap `out`.
  void (*products)(std::size_t d, std::size_t count, const double* const* factors, double* out);
  /// out[j] += vectors[j] · x over [begin, end).
  void (*dots)(const double* const* vectors, std::size_t count, const double* x, std::size_t begin,
               std::size_t end, double* out);
  /// out = Σ_j weights[j] vectors[j] over [begin, end); returns ‖out‖² there. `out` may be one of
  /// them.
  double (*combine)(const double* const* vectors, const double* weights, std::size_t count,
                    std::size_t begin, std::size_t end, double* out);
};

}  // namespace heomx::detail::simd
