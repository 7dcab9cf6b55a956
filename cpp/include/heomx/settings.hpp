// The approximations, and how the work is run.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "heomx/communicator.hpp"
#include "heomx/sectors.hpp"

namespace heomx {

namespace detail {
class Membership;
}

/// Which auxiliary density operators (ADOs) ρ_n are kept. Modes k are numbered through the baths'
/// exponents in order, and conjugate modes must be treated alike.
class Truncation {
 public:
  /// ρ alone.
  Truncation() = default;
  /// Σ n_k ≤ levels.
  static Truncation depth(long long levels);
  /// Σ n_k |ν_k| ≤ rate, to a relative 1e-12.
  static Truncation frequency(double rate);
  /// Σ costs[k][n_k − 1] ≤ 1. No row may fall, and n_k goes no further than row k does.
  static Truncation budget(std::vector<std::vector<double>> costs);
  /// Exactly these multi-indices, which must include every parent of each.
  static Truncation members(std::vector<std::vector<unsigned>> indices);
  /// Keeps only those elements (a, b) of each ADO for which the baths it excites are near:
  ///   pairs[a][b] + Σ_k costs[k][n_k − 1] + n_k min(distances[k][a], distances[k][b]) ≤ 1.
  /// ρ itself is whole. The couplings must be diagonal, and `pairs` symmetric or empty. Any entry
  /// may be infinite. Elements that are left out go to the diagonal terminator, and the closure is
  /// worked out to the relative `accuracy`.
  static Truncation local(std::vector<std::vector<double>> costs,
                          std::vector<std::vector<double>> distances, double accuracy,
                          std::vector<std::vector<double>> pairs = {});

  /// The same ADOs, each with only its elements in these sectors. It is for a model with leads or
  /// rotating-wave baths, which a Solver otherwise keeps in its neutral sector.
  Truncation within(Sectors sectors) const;
  /// Null unless they were given.
  const Sectors* sectors() const { return sectors_.get(); }

  /// Whether ADOs keep only some of their elements.
  bool is_local() const { return kind_ == Kind::local; }

 private:
  friend class detail::Membership;
  enum class Kind { depth, frequency, budget, members, local };
  explicit Truncation(Kind kind, double limit = 0) : kind_(kind), limit_(limit) {}

  Kind kind_ = Kind::depth;
  double limit_ = 0;
  std::vector<std::vector<double>> costs_, distances_, pairs_;
  std::vector<std::vector<unsigned>> indices_;
  std::shared_ptr<const Sectors> sectors_;
};

/// How the residual of C(t) acts on each ADO.
enum class Correction { none, ishizaki_tanimura, nz2, rf2, tl2 };
/// How the ADOs just outside the hierarchy act on those inside. RF2 and TL2 have no full form.
enum class Terminator { none, diagonal, full };

struct Closure {
  Correction correction = Correction::nz2;
  Terminator terminator = Terminator::diagonal;
};

/// How the generator is applied. All give the same numbers, `interpolated` to about 1e-8.
enum class Kernel {
  automatic,
  small,         ///< d ≤ 3.
  site,          ///< d ≥ 4, every coupling v|j⟩⟨j|, and not RF2 or TL2.
  interpolated,  ///< For real rates: `site` or else the best other, with Ξ_n interpolated in γ_n.
  dense,         ///< Any model.
  diagonal,      ///< Couplings that commute.
  sparse,        ///< A matrix over the elements kept, under Truncation::local or in sectors.
};

struct Options {
  /// The most threads to use. Zero asks OpenMP at each call.
  int threads = 0;
  /// Bytes for one rank. Zero means the machine's physical memory.
  double memory_limit = 0;
  Kernel kernel = Kernel::automatic;
  /// One of simd_levels(), or empty for the best.
  std::string simd{};
  /// Spreads the hierarchy over ranks. Every call on the solver is then collective.
  std::shared_ptr<Communicator> communicator{};
  /// Called often while a Hierarchy or a Solver is being built, on the thread that builds it.
  /// It may throw, to give up.
  std::function<void()> during_setup{};
};

/// The vector kernels that run on this CPU, best first.
std::vector<std::string> simd_levels();

}  // namespace heomx
