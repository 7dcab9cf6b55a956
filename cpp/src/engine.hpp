// What Solver and BlockSolver share: a built generator, and runs of it on a team of threads.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

#include "generator/generator.hpp"
#include "heomx/hierarchy.hpp"
#include "propagate/evolve.hpp"
#include "system/system.hpp"

namespace heomx::detail {

/// States come and go in the model's form.
class Engine {
 public:
  /// Without a block, ADOs are whole and packed.
  Engine(const Model& model, const Block* block, const Truncation& truncation,
         const Closure& closure, const Options& options);

  const Hierarchy& hierarchy() const { return hierarchy_; }
  const Generator& generator() const { return *generator_; }
  int threads() const;

  Report evolve(State& state, const std::vector<double>& times, const RootObserver& observer,
                const EvolveOptions& options);
  /// With `working`, both are in the generator's own form, which saves two conversions.
  void apply(const double* part, double* derivative, bool working = false);
  /// In place. The conversion keeps norms, and is linear over the real numbers.
  void convert(double* part, bool into_working);
  /// (L − shift) x = right, where a null `right` is zero. See LinearEquations.
  SteadyReport solve(State& guess, State* right, Complex shift, double tolerance,
                     std::size_t max_iterations, const std::function<Signal(double)>& monitor);

 private:
  void check(const State& state, const char* name) const;
  void check_sectors_of(const State& state, const char* name) const;
  /// Runs `work` with the states in the generator's working form, and brings them back whatever
  /// happens.
  void work_on(const std::vector<State*>& states, const std::function<Signal(double)>& monitor,
               const std::function<void(Dynamics&)>& work);

  Options options_;
  System system_;
  Hierarchy hierarchy_;
  bool takes_drives_;
  std::unique_ptr<Generator> generator_;
  double spare_memory_ = 0;
};

}  // namespace heomx::detail
