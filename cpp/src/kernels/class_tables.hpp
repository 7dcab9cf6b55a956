// A table of the closure for each class of ADO and bath, exact or as a polynomial in γ_n.
#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "closure/block_classes.hpp"
#include "closure/decay_grid.hpp"
#include "kernels/row_kernel.hpp"

namespace heomx::detail {

/// Exact tables may take this much more than one state vector.
constexpr double spare_table_bytes = 24e6;

/// The classes that share a table, which go by intervals of γ_n if there is a grid.
struct TableClasses {
  /// Interpolates if that is wanted, or if exact tables of `bytes` each would take too much room.
  TableClasses(const KernelInput& input, const Channels& channels, std::size_t bytes);

  std::size_t powers() const { return grid ? DecayGrid::nodes : 1; }
  /// The values at the γ_n of `ado`, or the coefficients of their polynomial, highest power first.
  std::vector<ClosureTerms::Values> values(
      const KernelInput& input, std::size_t ado,
      const std::function<ClosureTerms::Values(Complex)>& at) const;
  /// Where each ADO lies in its interval; empty without a grid.
  Buffer<double> abscissas(const KernelInput& input) const;

  BlockClasses classes;
  /// Whether the exact tables would be small enough.
  bool affordable;
  std::optional<DecayGrid> grid;
};

class ClassTables {
 public:
  /// Writes the table of one bath, which must be linear in the values. It starts as zeros.
  using Fill = std::function<void(std::size_t, const ClosureTerms::Values&, double*)>;

  ClassTables() = default;
  /// With `among_equal_baths`, a table may not depend on the coupling.
  ClassTables(const KernelInput& input, std::size_t size, bool among_equal_baths, const Fill& fill);

  simd::ClassTables view() const {
    return {tables_.data(), size_, class_of_.data(), powers_, abscissas_.data()};
  }
  bool interpolates() const { return powers_ > 1; }
  std::size_t bytes() const { return tables_.bytes() + class_of_.bytes() + abscissas_.bytes(); }

 private:
  std::size_t size_ = 0;
  std::size_t powers_ = 1;
  Buffer<double> tables_;
  Buffer<std::uint32_t> class_of_;
  Buffer<double> abscissas_;
};

}  // namespace heomx::detail
