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
  std::size_t dimension;
  /// d² numbers for each row, with room for one more vector.
  double* out;
  double* scratch;
};

/// For d ≤ 3 every operator is a d² × d² block, stored as [input][output padded to 4 or 12].
struct SmallKernel {
  /// For d = 2 with diagonal couplings, a link is instead two elementwise factors: of M and of Mᵀ.
  bool elementwise;
  const double* links;
  /// A class has `local_stride` blocks: for M_n, and then for M_n̄.
  const double* locals;
  std::size_t local_stride;
  const std::uint32_t* class_of;
};

/// A link of the coupling v|j⟩⟨j|, which maps row and column j to row and column j.
struct SiteLink {
  double row_from_row, row_from_column, column_from_row, column_from_column;
  std::size_t site;
};

/// `count` ADOs of one chunk that take the same block.
struct SiteGroup {
  std::uint32_t block;
  std::uint16_t site;
  std::uint8_t from_partner;
  std::uint8_t count;
};

/// A row or column is held in ⌈d / width⌉ vectors, of which the last overlaps the one before.
/// The width is the table's, but at most 4 for d < 8.
/// A block is [power][row or column input i, alternating][row vectors, then column vectors].
struct SiteKernel {
  const SiteLink* links;
  const double* blocks;
  /// Above one, a block is a polynomial in abscissas[slot], highest power first.
  std::size_t powers;
  const double* abscissas;
  /// Every ADO and site has one group that is not from_partner; those come first.
  const SiteGroup* groups;
  std::size_t group_count;
  const std::uint8_t* members;
};

/// A link as V P + Q V: the factors of M and of Mᵀ in P and in Q.
struct DenseLink {
  double left, right, left_transposed, right_transposed;
  std::size_t bath;
};

/// In the eigenbasis of H. Matrices are d × d, with the imaginary part after the real one.
struct DenseKernel {
  enum class Form { none, elementwise, redfield };
  std::size_t baths;
  const double* couplings;
  const std::uint8_t* is_complex;
  const double* frequencies;
  const DenseLink* links;
  /// A table is D(γ + iω_ab), or Redfield's Λ.
  Form form;
  const double* tables;
  const std::uint32_t* class_of;
};
constexpr std::size_t dense_scratch_matrices = 24;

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
  void (*dense)(const DenseKernel&, const Rows&);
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
