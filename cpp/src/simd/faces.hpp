// Plain data for the kernels that work on faces. See table.hpp for why it must be plain.
//
// A face is an ADO as a complex matrix X in scratch, as a real and an imaginary plane with rows
// padded to whole vectors. Its mirror image i X† is a transposition that swaps the planes. Whatever
// acts on X from the right acts on that image from the left, so a kernel works out only one half
// F of the generator, for each face, and dX/dt = F(X) + mirror F(mirror X).
//
// Of a packed ADO, X = N_n + i M_n, and its image is the face of n̄. A rectangular block is stored
// as the two planes of X, without padding, and its image exists only in scratch.
#pragma once

#include <cstddef>
#include <cstdint>

namespace heomx::detail::simd {

/// Element (row, state, column) of a plane is at row · stride + state · step + column.
struct FaceShape {
  std::size_t rows, states, columns;
  /// A row is `lines` lines of `length` numbers, `cell` apart: one for each state, or if there is
  /// a single column, one for all.
  std::size_t lines, length, cell;
  std::size_t step, stride, plane;
};

/// Room for `length` numbers. Rows a large power of two apart would share their cache sets.
static constexpr std::size_t padded(std::size_t length, std::size_t width) {
  const std::size_t whole = (length + width - 1) / width * width;
  return whole % 32 == 0 ? whole + 8 : whole;
}

static constexpr FaceShape face_shape(std::size_t rows, std::size_t states, std::size_t columns,
                                      std::size_t width) {
  const bool single = columns == 1;
  const std::size_t lines = single ? 1 : states;
  const std::size_t length = single ? states : columns;
  const std::size_t cell = padded(length, width);
  return {rows,
          states,
          columns,
          lines,
          length,
          cell,
          single ? 1 : cell,
          lines * cell,
          rows * lines * cell};
}

/// Doubles in one of the equal slots that scratch is cut into, for planes of up to `plane`. One
/// more cache line keeps slots from lying a power of two apart.
static constexpr std::size_t slot_size(std::size_t plane) { return padded(plane, 8) + 8; }

/// A matrix to read. `im` is null if it is real. Only a left factor may have a step.
struct Factor {
  const double* re;
  const double* im;
  std::size_t stride;
  std::size_t step = 1;
};

struct Planar {
  double* re;
  double* im;
  std::size_t stride;
};

/// out = left · right, of which at most one is real. `right` and `out` are padded.
struct Product {
  std::size_t rows, inner, length;
  Factor left, right;
  Planar out;
  /// Whether to add to `out`, and whether to multiply by −i first.
  bool add = false;
  bool turn = false;
  /// If not null, the rows of `left` and of `out` to use, and a factor for each.
  const std::uint32_t* picked = nullptr;
  const double* weights = nullptr;
};

/// to = addend + factor · from, or its transpose, where `from` has `rows` × `columns` numbers.
/// `addend` may be null or `to`. Nothing need be padded.
struct Move {
  std::size_t rows, columns;
  const double* from;
  std::size_t from_stride;
  double* to;
  std::size_t to_stride;
  const double* addend = nullptr;
  std::size_t addend_stride = 0;
  double factor = 1;
};

/// How ADOs become faces.
struct FaceLayout {
  bool packed;
  /// False for a block on whose right nothing acts.
  bool mirrored;
  /// Of the stored face, and of its image.
  FaceShape shapes[2];
  /// See slot_size().
  std::size_t slot;
};
/// Two faces and their derivatives come first.
constexpr std::size_t face_slots = 8;

/// ρ → left · Vρ + right · ρV. For packed ADOs, the parts that do not read the term's array are
/// zero: the real ones read M_n, and the imaginary ones M_n̄.
struct FaceLink {
  double left_re, left_im, right_re, right_im;
  std::size_t bath;
};

/// One table of `size` doubles for each class of ADO and bath.
struct ClassTables {
  const double* tables;
  std::size_t size;
  const std::uint32_t* class_of;  // [ADO][bath]
  /// Above one, a table is a polynomial in abscissas[slot], highest power first.
  std::size_t powers;
  const double* abscissas;
};

/// Lists of numbers with a weight each, end to end.
struct WeightedLists {
  const std::uint32_t* offsets;
  const std::uint32_t* places;
  const double* weights;
};

/// What acts on one face from the left, for diagonal couplings. Planes of tables follow each other.
struct DiagonalSide {
  /// H is `energies` on the diagonal, plus either `hops` by row, or the whole `hamiltonian`.
  const double* energies;
  WeightedLists hops;
  const double* hops_im;  // Null if they are real.
  Factor hamiltonian;
  /// By bath: the states that V touches, and the lines of the face that those rows have.
  WeightedLists sites;
  WeightedLists site_lines;
  /// By bath: V of every row, and of every number in a line.
  const double* row_couplings;
  const double* line_couplings;
  /// Where this side's part of a table begins, and where Λ̄ begins.
  std::size_t table_offset, right_offset;
};

struct DiagonalKernel {
  /// white: a table is the numbers D and D̄.
  /// products: it is the rows of −VΛ, and then Λ̄.
  /// eigen_nz2: it is G for each pair of the bath's sites, and the shared table is Dᵀ.
  /// eigen_local: it is the rows of −VΛ, and the shared table is D̄.
  enum class Form { none, white, products, eigen_nz2, eigen_local };
  FaceLayout layout;
  Form form;
  bool adjoint;
  std::size_t baths;
  const FaceLink* links;
  DiagonalSide sides[2];
  ClassTables tables;

  /// For the eigen forms: U[site][level], U†, the levels, and the baths with equal ones together.
  Factor vectors, adjoint_vectors;
  const double* levels;
  const std::uint32_t* bath_order;
  ClassTables shared;
  /// Doubles for all pairs of sites, in one plane.
  std::size_t pair_plane;
};
constexpr std::size_t diagonal_slots = face_slots + 8;

/// V = outer · inner with `rank` between them, or `outer` alone if `inner` is null.
struct Coupling {
  std::size_t rank;
  Factor outer, inner;
};

/// In the eigenbases of the two spaces.
struct DenseKernel {
  /// A table is D(γ + iω_ab) in the shape of a face's lines, or Λ.
  enum class Form { none, elementwise, product };
  struct Side {
    const double* energies;
    const Coupling* couplings;
    std::size_t table_offset;
  };
  FaceLayout layout;
  Form form;
  bool adjoint;
  std::size_t baths;
  const FaceLink* links;
  Side sides[2];
  ClassTables tables;
  /// Whether D is the same for all elements, and for both ADOs of a pair.
  bool white;
};
constexpr std::size_t dense_slots = face_slots + 10;

}  // namespace heomx::detail::simd
