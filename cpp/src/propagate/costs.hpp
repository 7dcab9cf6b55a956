// Rough costs, to choose a propagator and to size a job. Times are for one AVX2 core.
#pragma once

#include <cmath>
#include <cstddef>

namespace heomx::detail {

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
