// All that a propagator sees: the generator, and vector operations across threads and ranks.
#pragma once

#include <cstddef>
#include <exception>
#include <functional>
#include <vector>

#include "generator/generator.hpp"
#include "heomx/propagation.hpp"
#include "support/pacer.hpp"

namespace heomx::detail {

/// Thrown by Dynamics::apply, on all ranks at once, when the run is to stop.
struct Stop : std::exception {};

/// A vector is `parts` packed parts, end to end, in the generator's working basis.
class Dynamics {
 public:
  using Vectors = std::vector<const double*>;

  Dynamics(Team& team, Generator& generator, std::size_t parts,
           const std::function<Signal(double)>& monitor)
      : team_(team), generator_(generator), parts_(parts), monitor_(monitor), pacer_(team) {}

  Team& team() const { return team_; }
  Generator& generator() const { return generator_; }
  std::size_t parts() const { return parts_; }
  std::size_t size() const { return parts_ * generator_.size(); }
  /// Of an even share of the hierarchy, so that all ranks agree.
  double vector_bytes() const;
  Buffer<double> allocate() const { return Buffer<double>(size()); }

  /// Carries out `update` on x and Lx, asks the monitor, and returns ‖y‖. L is in the frame.
  double apply(const double* x, simd::Update update, std::vector<ExtraTerm> extra = {});
  /// Multiplies x by the phases that the frame has left out over `time`.
  void turn(double* x, double time);
  /// Between the model's form and the working one.
  void convert(double* x, bool into_working);
  std::vector<double> dots(const Vectors& vectors, const double* x);
  double norm(const double* x);
  /// out = Σ_j weights[j] vectors[j], which may include `out`. Returns ‖out‖.
  double combine(const Vectors& vectors, const std::vector<double>& weights, double* out);
  /// Removes from w its projections on the orthogonal `basis` of the given norms. Returns the
  /// coefficients along the unit vectors, followed by the norm of what is left.
  std::vector<double> orthogonalize(Vectors basis, const std::vector<double>& norms, double* w);

  /// Numbers in the ρ_0 rows of a vector.
  std::size_t root_size() const { return parts_ * generator_.shape().elements(); }
  /// Appends the ρ_0 rows of x. They are zero except on rank 0, until share() has summed them.
  void append_root(const double* x, std::vector<double>& roots) const;
  void share(std::vector<double>& values) const;
  /// out = Σ_j weights[j] · (row j of `rows`), for rows as long as `out`.
  void combine_rows(const std::vector<double>& rows, const std::vector<double>& weights,
                    std::vector<double>& out) const;

  /// What the monitor is told.
  double progress = 0;
  std::size_t applications() const { return applications_; }
  bool pause_wanted() const { return pause_wanted_; }
  void resume() { pause_wanted_ = false; }
  /// Whether Stop has been thrown.
  bool stopped() const { return stopped_; }
  /// Runs a callback. What it throws stops all ranks at their next application, and is kept.
  void guard(const std::function<void()>& callback);
  void rethrow_failure() const;
  /// Asks the monitor, without applying the generator.
  void poll() { poll_with(0); }

 private:
  /// Returns the sum of `value` over the ranks.
  double poll_with(double value);

  Team& team_;
  Generator& generator_;
  std::size_t parts_;
  const std::function<Signal(double)>& monitor_;
  Pacer pacer_;
  std::size_t applications_ = 0;
  bool pause_wanted_ = false;
  bool stopped_ = false;
  std::exception_ptr failure_;
};

}  // namespace heomx::detail
