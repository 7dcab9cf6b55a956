// Rough costs, to choose a propagator and to size a job. Times are for one AVX2 core.
#pragma once

#include <cmath>
#include <cstddef>

#include "heomx/settings.hpp"

namespace heomx::detail {

/// Seconds for one row of the generator.
inline double row_seconds(Kernel kernel, std::size_t dimension, std::size_t baths, double links) {
  const auto d = static_cast<double>(dimension);
  switch (kernel) {
    case Kernel::small:
      return 1e-9 * (4 + (d < 3 ? 2.5 : 14) * (links + 0.5));
    case Kernel::dense:
      return 1e-9 * (static_cast<double>(baths) + 0.3) * (60 + 2 * d * d + 0.2 * d * d * d);
    default:
      return 1e-9 * (30 + (kernel == Kernel::site ? 0.35 : 1.8) * d * d * d + 5 * d * links);
  }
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
