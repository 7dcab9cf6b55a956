// A linear map on the elements that a hierarchy keeps, as a complex sparse matrix.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "hierarchy/supports.hpp"
#include "sparse/ado_row.hpp"
#include "support/ranks.hpp"

namespace heomx::detail {

/// How this rank's elements stand in a vector of real numbers.
struct ElementLayout {
  ElementLayout(Team& team, const Supports& kept, bool is_packed, std::size_t state_count);

  std::size_t size() const { return supports.own_size() * (packed ? 1 : 2 * states); }
  /// The complex value of an element of a packed vector.
  Complex unpack(const double* x, std::size_t element) const {
    return 0.5 * Complex(x[element] + x[mirrors[element]], x[element] - x[mirrors[element]]);
  }
  /// Multiplies each element by factor(ado, element), which must be conjugate for its mirror.
  void weigh(Team& team, double* x,
             const std::function<Complex(std::size_t, std::size_t)>& factor) const;

  const Supports& supports;
  /// Either Re + Im of each element, or complex numbers as [element][state].
  bool packed;
  std::size_t states;
  /// Supports::mirror, with both counted from this rank's first element. Only if packed.
  Buffer<std::uint32_t> mirrors;
};

/// A packed vector needs only one row for each element and its mirror.
class ElementMatrix {
 public:
  /// Appends the entries in the row of (ado, element). Each thread makes one for itself.
  using Row = std::function<void(std::size_t, std::size_t, std::vector<Entry>&)>;

  /// Collective. Throws MemoryLimitError as soon as it outgrows `memory`.
  ElementMatrix(Team& team, const ElementLayout& layout, const Ranks& ranks, bool transposed,
                double memory, const std::function<Row()>& make_row);

  std::size_t bytes() const;
  std::size_t chunks() const { return chunks_.size(); }
  std::size_t entries() const;
  /// Complex numbers of scratch that multiply() needs.
  std::size_t scratch_size() const {
    return (layout_.supports.own_size() + ghosts_) * layout_.states;
  }
  /// By own element.
  std::vector<Complex> diagonal() const;

  /// Collective. out = Mx, or with `add` out += Mx.
  void multiply(Team& team, const double* x, Complex* scratch, double* out, bool add);

 private:
  /// Rows and columns count from this rank's first element, and other ranks' elements follow.
  struct Chunk {
    std::vector<std::uint32_t> rows, ends, columns;
    std::vector<Complex> values;
    std::size_t bytes() const { return 8 * rows.size() + 20 * columns.size(); }
  };
  /// What goes to one other rank, and how many elements come from it.
  struct Peer {
    int rank;
    std::vector<double> asked;
    std::vector<Complex> outgoing;
    std::size_t incoming;
  };

  void transpose();
  void find_ghosts(Team& team);
  void exchange(Complex* values);
  void multiply(const Chunk& chunk, const Complex* values, double* out, bool add) const;

  const ElementLayout& layout_;
  Ranks ranks_;
  std::vector<Chunk> chunks_;
  std::vector<Peer> peers_;
  std::size_t ghosts_ = 0;
};

}  // namespace heomx::detail
