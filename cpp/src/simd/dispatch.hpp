#pragma once

#include <string>

#include "simd/table.hpp"

namespace heomx::detail::simd {

/// The kernels of that name, or for an empty name the best that this CPU runs.
const Table& choose(const std::string& name);

}  // namespace heomx::detail::simd
