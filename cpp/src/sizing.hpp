// The memory and time of a job, from a census of its hierarchy. heomx::Estimate is its front.
#pragma once

#include <cstddef>

#include "heomx/propagation.hpp"
#include "system/system.hpp"

namespace heomx::detail {

struct Sizing {
  Sizing(const System& system, const Truncation& truncation, int ranks);

  double bytes(Propagator propagator, std::size_t parts) const;
  double seconds(double duration, int threads) const;

  double n_ados = 0;
  bool exact = false;
  /// Of one rank.
  double vector_bytes = 0;
  double table_bytes = 0;
  double application_seconds = 0;
  /// The corner of the generator's spectrum.
  double fastest_decay = 0;
  double highest_frequency = 0;
};

}  // namespace heomx::detail
