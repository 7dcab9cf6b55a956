// The size of a job, found without building it.
#pragma once

#include <cstddef>
#include <memory>

#include "heomx/block.hpp"
#include "heomx/model.hpp"
#include "heomx/settings.hpp"
#include "heomx/solver.hpp"

namespace heomx {

namespace detail {
struct Sizing;
}

class Estimate {
 public:
  /// Takes well under a second, however large the hierarchy.
  Estimate(const Model& model, const Truncation& truncation, const Closure& closure = {},
           int ranks = 1);
  /// For a BlockSolver.
  Estimate(const Model& model, const Block& block, const Truncation& truncation,
           const Closure& closure = {}, int ranks = 1);

  /// A double, since it may exceed every integer type.
  double n_ados() const;
  /// The elements that all ADOs keep.
  double n_elements() const;
  /// Whether those two are counts rather than approximations.
  bool exact() const;
  /// Peak memory of one rank: tables, the state and the propagator's vectors.
  double bytes(Propagator propagator = Propagator::automatic, std::size_t parts = 1) const;
  /// Wall time to propagate over `duration`, to within a factor of a few.
  double seconds(double duration, int threads = 0) const;

 private:
  std::shared_ptr<const detail::Sizing> sizing_;
};

}  // namespace heomx
