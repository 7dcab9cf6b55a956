// The conserved charges of a model, from which of its matrix elements are zero.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "heomx/sectors.hpp"

namespace heomx::detail {

/// What a change of basis leaves of a zero, relative to the largest element.
constexpr double charge_rounding = 1e-13;

inline std::int64_t wrapped(std::int64_t charge) {
  return (charge % Sectors::modulus + Sectors::modulus) % Sectors::modulus;
}

/// The (row, column) of each element above `noise` times the largest.
using Pattern = std::vector<std::pair<std::size_t, std::size_t>>;
Pattern pattern_of(const Matrix& matrix, double noise = charge_rounding);

/// Whether any bath couples as Q†B + B†Q.
bool has_paired_baths(const std::vector<Bath>& baths);
/// Throws unless `sectors` is well formed, for so many baths.
void check_sectors(const Sectors& sectors, std::size_t baths);
/// Throws unless the model has the charges and the parity of `sectors`.
void check_conserved(const Sectors& sectors, const Model& model);
/// Throws unless `matrix` conserves them.
void check_neutral(const Sectors& sectors, const Matrix& matrix, const std::string& name);

}  // namespace heomx::detail
