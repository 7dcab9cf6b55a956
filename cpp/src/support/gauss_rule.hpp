// Gauss's quadrature rule for a discrete measure.
#pragma once

#include <cstddef>
#include <vector>

namespace heomx::detail {

struct Quadrature {
  std::vector<double> nodes;
  std::vector<double> weights;
};

/// The rule of `size` nodes, in order, that has the first 2 · size moments of `fine`. A few of the
/// weights of `fine` may be negative.
Quadrature gauss_rule(const Quadrature& fine, std::size_t size);

}  // namespace heomx::detail
