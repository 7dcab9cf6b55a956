// One row of a map that stays within an ADO, summed from terms such as A ρ and ρ B.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "heomx/model.hpp"
#include "hierarchy/supports.hpp"

namespace heomx::detail {

/// A factor and what it multiplies: a state of the system, or an element of the hierarchy.
struct Entry {
  std::uint32_t column;
  Complex value;
};

/// The nonzero elements of each row of a matrix.
using SparseRows = std::vector<std::vector<Entry>>;
SparseRows sparse_rows(const Matrix& matrix);

/// ρ → left · ρ + ρ · right + Σ A ρ B, with the right factors transposed.
struct SparseMap {
  SparseRows left, right;
  std::vector<std::pair<SparseRows, SparseRows>> sandwiches{};
};

/// Terms in elements that the ADO does not keep are zero. For one thread.
class AdoRow {
 public:
  explicit AdoRow(const Supports& supports)
      : supports_(supports), places_(supports.rows() * supports.columns(), absent) {}

  /// Turns to another ADO, or returns false if it is the same.
  bool seek(std::size_t ado);
  /// Adds value · ρ_n(a, b). A `minor` term is dropped if it is small and stands alone.
  void add(std::size_t a, std::size_t b, Complex value, bool minor = false) {
    const std::uint32_t place = places_[a * supports_.columns() + b];
    if (place == absent) return;
    Sum& sum = sums_[place];
    if (!sum.used) used_.push_back(place);
    sum = {sum.value + value, true, sum.major || !minor};
  }
  /// Adds element (a, b) of the image under `map`.
  void add(const SparseMap& map, std::size_t a, std::size_t b);
  /// Appends the row to `entries`, without the minor terms up to `negligible`, and starts another.
  void flush(std::vector<Entry>& entries, double negligible = 0);

 private:
  struct Sum {
    Complex value = 0;
    bool used = false;
    bool major = false;
  };

  const Supports& supports_;
  std::size_t ado_ = SIZE_MAX;
  /// For each cell, its place among the elements of the ADO.
  std::vector<std::uint32_t> places_;
  std::vector<Sum> sums_;
  std::vector<std::uint32_t> used_;
};

}  // namespace heomx::detail
