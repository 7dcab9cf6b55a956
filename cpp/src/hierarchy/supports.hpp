// The elements that each ADO keeps, for a hierarchy whose ADOs are not whole.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "heomx/block.hpp"
#include "heomx/model.hpp"
#include "hierarchy/ado_set.hpp"
#include "support/key.hpp"
#include "support/row_lists.hpp"

namespace heomx::detail {

/// Elements are numbered through all ADOs of all ranks, and by rows within each. ρ is whole. Unless
/// they are of a block, n̄ keeps the transposes of the elements that n keeps.
class Supports {
 public:
  /// Lists the cells a · dimension + b of an ADO other than ρ, in increasing order.
  using Lister = std::function<void(IndexView, std::vector<std::uint32_t>&)>;

  /// `all` is the whole hierarchy, and `share` this rank's part of it. `block` may be null.
  Supports(Team& team, std::shared_ptr<const AdoSet> all, const AdoSet& share,
           std::size_t dimension, const Block* block, const Lister& lister);

  const AdoSet& ados() const { return *ados_; }
  std::size_t rows() const { return rows_; }
  std::size_t columns() const { return columns_; }
  std::size_t bytes() const { return cells_.bytes(); }

  /// The elements of all ranks, and this rank's range of them.
  std::size_t size() const { return cells_.entries.size(); }
  std::size_t own_begin() const { return own_begin_; }
  std::size_t own_size() const { return own_size_; }

  /// The first element of an ADO, which is also where the one before it ends.
  std::size_t begin(std::size_t ado) const { return cells_.offsets[ado]; }
  std::size_t ado_of(std::size_t element) const;
  /// row · columns() + column.
  std::uint32_t cell(std::size_t element) const { return cells_.entries[element]; }
  /// The element in that cell, or `absent`.
  std::uint32_t find(std::size_t ado, std::size_t cell) const;
  /// Element (b, a) of n̄, for element (a, b) of n.
  std::uint32_t mirror(std::size_t ado, std::size_t element) const;

  /// visit(ado, element) for the elements [first, last).
  template <class Visit>
  void for_elements(std::size_t first, std::size_t last, const Visit& visit) const {
    for (std::size_t ado = ado_of(first), element = first; element < last; ++element) {
      while (begin(ado + 1) <= element) ++ado;
      visit(ado, element);
    }
  }

  /// The kept elements of one ADO of this rank, from a packed state of so many parts.
  std::vector<Complex> unpack(const double* state, std::size_t parts, std::size_t ado) const;
  /// ρ → Σ left · ρ · right.
  using Sandwiches = std::vector<std::pair<Matrix, Matrix>>;
  /// Sets the elements that `target` keeps of each ADO of the two-part `product` to those of
  /// map(n) applied to ρ_n. The two have the same ADOs, and n̄ has the map of n.
  void multiply(Team& team, const std::function<const Sandwiches&(IndexView)>& map,
                const double* state, std::size_t parts, const Supports& target,
                double* product) const;

 private:
  std::vector<Complex> sandwich(std::size_t ado, const Sandwiches& terms,
                                const std::vector<Complex>& values, const Supports& target) const;

  std::shared_ptr<const AdoSet> ados_;
  std::size_t rows_, columns_;
  RowLists<std::uint32_t> cells_;
  std::size_t first_ado_, own_ados_;
  std::size_t own_begin_ = 0, own_size_ = 0;
};

}  // namespace heomx::detail
