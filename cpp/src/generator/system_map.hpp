// A map ρ → Σ A ρ B that acts on every ADO alike: Lindblad jumps, drives, changes of basis.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "generator/ado_map.hpp"
#include "heomx/model.hpp"
#include "kernels/complex_planes.hpp"

namespace heomx::detail {

/// For packed ADOs, the sum must keep Hermitian matrices Hermitian.
class SystemMap : public AdoMap {
 public:
  using Sandwich = std::pair<Matrix, Matrix>;

  SystemMap() = default;
  /// The matrices are those of the left and the right space.
  SystemMap(const AdoShape& shape, const std::vector<Sandwich>& sandwiches);
  static SystemMap lindblad(const System& system);
  /// −i (left ρ − ρ right).
  static SystemMap commutator(const AdoShape& shape, const Matrix& left, const Matrix& right);

  bool empty() const {
    return entries_.empty() && partner_entries_.empty() && factors_.empty() && !commuted_;
  }
  /// out += the image of `ado`. A block is its own partner.
  void add(const double* ado, const double* partner, double* out, Workpiece& work) const;

 private:
  // Sparse operators give one element of the superoperator each; dense ones stay as factors.
  struct Entry {
    std::uint32_t out, in;
    double value;
  };
  /// A side that is the identity is left out.
  struct Factors {
    std::optional<Planes> left, right;
  };
  void add_element(const AdoShape& shape, std::size_t in, std::size_t out, Complex value);

  std::vector<Entry> entries_, partner_entries_;
  std::vector<Factors> factors_;
  /// The X of a dense commutator on packed ADOs, where one product gives both sides.
  std::optional<Planes> commuted_;
};

}  // namespace heomx::detail
