// A map ρ → Σ A ρ B that acts on every ADO alike: Lindblad jumps, drives, changes of basis.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "heomx/model.hpp"
#include "kernels/complex_planes.hpp"

namespace heomx::detail {

/// The sum must keep Hermitian matrices Hermitian.
class SystemMap {
 public:
  using Sandwich = std::pair<Matrix, Matrix>;

  SystemMap() = default;
  explicit SystemMap(const std::vector<Sandwich>& sandwiches);
  static SystemMap lindblad(const std::vector<Jump>& jumps);
  /// −i[X, ρ].
  static SystemMap commutator(const Matrix& hermitian);

  bool empty() const { return entries_.empty() && factors_.empty(); }
  /// out += the packed image of the ADO held in `packed` and `partner`.
  void add(const double* packed, const double* partner, double* out, Workpiece& work) const;

 private:
  // Sparse operators give one element of the superoperator each; dense ones stay as factors.
  struct Entry {
    std::uint32_t out, in, in_transposed;
    Complex value;
  };
  std::size_t elements_ = 0;
  std::vector<Entry> entries_;
  std::vector<std::pair<Planes, Planes>> factors_;
};

}  // namespace heomx::detail
