// The memory and time of a job, from a census of its hierarchy. heomx::Estimate is its front.
#pragma once

#include <cstddef>

#include "heomx/propagation.hpp"
#include "hierarchy/membership.hpp"
#include "system/system.hpp"

namespace heomx::detail {

struct Sizing {
  /// `block` is the one that `system` was made with, or null.
  Sizing(const System& system, const Block* block, const Truncation& truncation, int ranks);

  double bytes(Propagator propagator, std::size_t parts) const;
  double seconds(double duration, int threads) const;

  std::size_t dimension = 0;
  double n_ados = 0;
  double n_elements = 0;
  bool exact = false;
  /// Of one rank.
  double vector_bytes = 0;
  double table_bytes = 0;
  double application_seconds = 0;
  /// The corner of the generator's spectrum.
  double fastest_decay = 0;
  double highest_frequency = 0;

 private:
  void size_whole(const System& system, const std::vector<Mode>& modes,
                  const Membership& membership, int ranks);
  void size_sectors(const System& system, const std::vector<Mode>& modes,
                    const Membership& membership, int ranks);
  /// For a sparse generator with so many entries, over ADOs with so many parents in all.
  void size_sparse(const AdoShape& shape, double entries, double parents, int ranks);
  void size_local(const System& system, const Block* block, const std::vector<Mode>& modes,
                  const Locality& locality, int ranks);
};

}  // namespace heomx::detail
