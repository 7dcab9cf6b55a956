// The equations of motion, one element at a time, for couplings that are diagonal.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "closure/closure_terms.hpp"
#include "sparse/element_matrix.hpp"
#include "sparse/neighbours.hpp"
#include "sparse/spectral_weights.hpp"
#include "system/system.hpp"

namespace heomx::detail {

/// −i[H, ·] in the System's frame, with the jumps.
SparseMap system_map(const System& system);

/// The terminator works element by element: mode k counts as outside for element (a, b) of ρ_n if
/// ρ_{n+k} does not keep (a, b).
class SiteEquations {
 public:
  /// Keeps references to `system` and `supports`.
  SiteEquations(Team& team, const simd::Table& simd, const System& system,
                const Supports& supports);

  ElementMatrix::Row make_row() const;

 private:
  class Writer;
  /// V_aa of one bath.
  struct Touch {
    std::size_t bath;
    double strength;
  };
  struct Side {
    Side(Team& team, const simd::Table& simd, const Space& space, double rate, double accuracy);
    const std::vector<Bath>& baths;
    /// For each state, the baths that act on it, in order.
    std::vector<std::vector<Touch>> touches;
    SpectralWeights weights;
  };
  const Side& right() const { return right_ ? *right_ : left_; }

  const System& system_;
  const Supports& supports_;
  const std::vector<Mode>& modes_;
  double accuracy_;
  SparseMap map_;
  Neighbours neighbours_;
  Side left_;
  std::optional<Side> right_;
  std::unique_ptr<ClosureTerms> closure_;
  std::vector<std::size_t> first_mode_, first_equal_;
};

}  // namespace heomx::detail
