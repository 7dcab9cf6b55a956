// The size of a job, found without building it.
#pragma once

#include <cstddef>

#include "heomx/model.hpp"
#include "heomx/settings.hpp"
#include "heomx/solver.hpp"

namespace heomx {

class Estimate {
 public:
  /// Takes well under a second, however large the hierarchy.
  Estimate(const Model& model, const Truncation& truncation, const Closure& closure = {},
           int ranks = 1);

  /// A double, since it may exceed every integer type.
  double n_ados() const { return n_ados_; }
  /// Whether n_ados() is a count rather than an approximation.
  bool exact() const { return exact_; }
  /// Peak memory of one rank: tables, the state and the propagator's vectors.
  double bytes(Propagator propagator = Propagator::automatic, std::size_t parts = 1) const;
  /// Wall time to propagate over `duration`, to within a factor of a few.
  double seconds(double duration, int threads = 0) const;

 private:
  double n_ados_ = 0;
  bool exact_ = false;
  double vector_bytes_ = 0;
  double table_bytes_ = 0;
  double application_seconds_ = 0;
  double fastest_decay_ = 0;
  double highest_frequency_ = 0;
};

}  // namespace heomx
