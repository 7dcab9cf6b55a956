// Rough costs, to choose a propagator and to size a job. Times are for one AVX2 core.
#pragma once

#include <cmath>
#include <cstddef>

#include "system/system.hpp"

namespace heomx::detail {

/// Seconds for one row of the generator.
inline double row_seconds(const System& system, double links) {
  const auto d = static_cast<double>(system.shape.rows);
  const double link = system.choice.kernel == Kernel::small ? (d < 3 ? 2.5 : 14) : 5 * d;
  return static_cast<double>(system.shape.states) * system.choice.seconds + 1e-9 * link * links;
}

/// Seconds for an application to no rows at all.
constexpr double application_overhead = 5e-7;

/// The most numbers in a state for which the dense propagator is chosen unasked.
constexpr double largest_dense = 2500;

/// Matrices that the dense propagator keeps, for ‖L‖ · duration = `reach`.
inline double dense_matrices(double reach) { return 10 + std::log2(1 + reach); }

inline double dense_seconds(double size, double reach, double outputs) {
  return size * size * (size * dense_matrices(reach) / 1e10 + (outputs + 128) * 1e-9);
}

}  // namespace heomx::detail
