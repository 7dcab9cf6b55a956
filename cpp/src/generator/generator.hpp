// The generator L of the hierarchy, on one part of a state. It is all that propagators see.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "generator/ado_map.hpp"
#include "generator/root_inverse.hpp"
#include "hierarchy/ado_set.hpp"
#include "simd/dispatch.hpp"
#include "support/ranks.hpp"
#include "system/system.hpp"

namespace heomx::detail {

/// map(Σ_j weights[j] vectors[j]), which an application can add to Lx while that is in cache.
struct ExtraTerm {
  const AdoMap* map;
  std::vector<const double*> vectors;
  std::vector<double> weights;
};

/// Whole ADOs have a KernelGenerator, and those that keep only some elements a SparseGenerator.
/// Each works in a form of its own, in which ρ_0 comes first and takes shape().elements() numbers.
class Generator {
 public:
  Generator(const Generator&) = delete;
  Generator& operator=(const Generator&) = delete;
  virtual ~Generator() = default;

  const System& system() const { return system_; }
  const AdoShape& shape() const { return system_.shape; }
  const AdoSet& set() const { return set_; }
  const simd::Table& simd() const { return simd_; }
  const Ranks& ranks() const { return ranks_; }
  virtual Kernel kernel() const = 0;
  /// Numbers in a part on this rank, and on all ranks.
  virtual std::size_t size() const = 0;
  virtual std::size_t total_size() const = 0;
  /// The tasks of one application, and roughly what all ranks' take on one core.
  virtual std::size_t chunks() const = 0;
  virtual double application_seconds() const = 0;
  /// All that it holds, and the part that no application changes.
  virtual std::size_t bytes() const = 0;
  virtual std::size_t table_bytes() const = 0;
  /// Points of the upper half plane around which the spectrum roughly ends, on all ranks.
  const std::vector<Complex>& spectral_corners() const { return corners_; }
  /// The distance of the furthest of them from the origin.
  double spectral_radius() const {
    double radius = 0;
    for (const Complex corner : corners_) radius = std::max(radius, std::abs(corner));
    return radius;
  }

  /// Carries out `update` on x and Lx plus the extra terms, and returns this rank's share of ‖y‖².
  /// L is the generator in the frame.
  virtual double apply(Team& team, const double* x, const simd::Update& update,
                       const std::vector<ExtraTerm>& extra) = 0;
  /// −i[matrix, ·], for a matrix in the model's basis.
  virtual std::unique_ptr<AdoMap> commutator(Team& team, const Matrix& matrix) const = 0;
  /// What the frame leaves out of Lx.
  virtual std::vector<ExtraTerm> frame_terms(const double* x) const = 0;
  /// Multiplies x by the phases that the frame has left out over `time`.
  virtual void turn(Team& team, double* x, double time) = 0;
  /// x ← P x, where P is near (shift − L)⁻¹ for L out of the frame. For packed ADOs, and a shift
  /// that is not negative. With no shift L is singular, and P x has no trace.
  virtual void precondition(Team& team, double* x, double shift) = 0;

  /// Between the model's form and the working one.
  virtual bool converts() const = 0;
  virtual void convert(Team& team, double* x, bool into_working) = 0;
  /// ρ_0 in the model's form, from the rows of its `parts`, turned over `time`.
  virtual std::vector<Complex> root(const double* rows, std::size_t parts, double time) = 0;

 protected:
  /// Keeps references to `system`, `set` and the communicator.
  Generator(const System& system, const AdoSet& set, const Options& options)
      : system_(system), set_(set), simd_(simd::choose(options.simd)), ranks_(options) {}

  /// For one thread, as it is made when first needed.
  const RootInverse& root_inverse(double shift) {
    if (!root_inverse_ || root_inverse_->shift() != shift)
      root_inverse_.emplace(system_, set_.modes.size(), spectral_radius(), shift);
    return *root_inverse_;
  }

  const System& system_;
  const AdoSet& set_;
  const simd::Table& simd_;
  Ranks ranks_;
  std::vector<Complex> corners_;

 private:
  std::optional<RootInverse> root_inverse_;
};

}  // namespace heomx::detail
