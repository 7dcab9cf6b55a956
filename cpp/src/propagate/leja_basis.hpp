// Newton's interpolation of exp(hz) at Leja points on the edge of a hull.
//
// Each point is where the polynomial with the earlier ones as its zeros is largest. The first is
// zero, and the others come with their conjugates, so that the basis is real:
//   p_0 = 1,   p_{k+1} = ((z − shift_k) p_k + coupling_k p_{k−1}) / scale_k,
// with |p_k| at most about one in the hull, and exp(hz) = Σ g_k p_k(z) for every z.
#pragma once

#include <cstddef>
#include <vector>

#include "propagate/hull.hpp"

namespace heomx::detail {

class LejaBasis {
 public:
  struct Recurrence {
    double shift, coupling, scale;
  };

  /// So many small coefficients in a row end a series.
  static constexpr std::size_t run = 8;

  explicit LejaBasis(const Hull& hull);

  /// For k below the number of coefficients that any call of extend() has reached.
  const Recurrence& operator[](std::size_t k) const { return recurrence_[k]; }

  /// Extends `g` until it has died down to `smallest` or to rounding, unless that takes more than
  /// `most` coefficients. Returns whether it has.
  bool extend(std::vector<double>& g, double h, double smallest, std::size_t most);

  /// The largest |Σ_{j > last} g_j p_j(z) / p_k(z)| in the hull, where k ≤ last does not split a
  /// pair. For a normal L, the terms after `last` add up to at most this times ‖p_k(L) x‖.
  double tail_quotient(const std::vector<double>& g, std::size_t k, std::size_t last) const;

  /// Turns to Lagrange's form, in which another h costs little.
  /// Rewrites rows R_k of `length` numbers, so that Σ g_k(h) R_k becomes Σ samples(h)_k R_k.
  void to_lagrange(std::vector<double>& rows, std::size_t length) const;
  std::vector<double> samples(double h, std::size_t count) const;
  /// The first g_k(h), of as many as extend() has reached.
  std::vector<double> coefficients(double h, std::size_t count) const;

 private:
  // A point within a stretch of the edge, and |p|² there. Choosing it splits the stretch in two.
  struct Candidate {
    Complex point, from, to;
    double square;
  };
  struct Node {
    Complex point;
    /// What turns a value at the point into its sample.
    Complex factor;
  };

  std::size_t size() const { return recurrence_.size(); }
  bool has_died_down(const std::vector<double>& g, double smallest) const;
  void add_node();
  /// 2^splits candidates between two points.
  void offer(Complex from, Complex to, int splits);

  const double* row(std::size_t k) const { return table_.data() + k * (k - 1) / 2; }

  /// The unit of candidates, so that nothing overflows.
  double unit_ = 0;
  std::vector<Complex> vertices_;
  std::vector<Candidate> candidates_;
  std::vector<Recurrence> recurrence_;
  /// By k. The samples of a pair are a real and an imaginary part.
  std::vector<Node> nodes_;
  /// Sample k of p_j, for j < k. It is one for j = k, and zero beyond.
  std::vector<double> table_;
};

/// Longer series gain little, and would make checkpoints rare.
constexpr std::size_t most_series_terms = 560;

struct SeriesPlan {
  double length = 0;
  double terms = 0;
};

/// The longest equal steps over `span` whose series stay short, up to `longest`. If none do,
/// it gives a short step that may fail. `error_rate` is
/// relative to the norm of the state.
SeriesPlan plan_series(LejaBasis& basis, double span, double longest, double error_rate);

/// The hull around a guess at the spectrum, with its basis.
struct LejaStart {
  LejaStart(const std::vector<Complex>& corners, double duration)
      : hull(corners, duration), basis(hull) {}
  /// The terms of a whole run.
  double terms(double duration, double tolerance);

  Hull hull;
  LejaBasis basis;
};

}  // namespace heomx::detail
