// A cheap guess at where the generator's spectrum ends. Propagators correct it as they go.
#pragma once

#include <vector>

#include "kernels/row_kernel.hpp"

namespace heomx::detail {

/// Collective. Points of the upper half plane, the same on all ranks.
std::vector<Complex> find_corners(const KernelInput& input);

/// One corner for each mode. `spreads` has ‖[V, ·]‖ for each bath.
void add_ladder_corners(const AdoSet& set, const std::vector<double>& spreads, double bandwidth,
                        std::vector<Complex>& corners);

}  // namespace heomx::detail
