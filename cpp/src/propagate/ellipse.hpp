// The series of exp(hz) in the Chebyshev polynomials of an ellipse.
//
// The ellipse is z = center + radius (w + shape / w) with |w| = 1: a real interval for shape = 1,
// and an imaginary one for −1. With y = (z − center) / radius,
//   F_0 = 1,   F_1 = y,   F_2 = y F_1 − 2 shape,   F_{k+1} = y F_k − shape F_{k−1}
// are w^k + (shape / w)^k, at most 2 inside it, and exp(hz) = Σ g_k F_k for every z.
#pragma once

#include <cstddef>
#include <vector>

#include "heomx/model.hpp"

namespace heomx::detail {

struct Ellipse {
  double center = 0;
  double radius = 1;
  double shape = 0;

  /// The flattest one from `left` to `right` that holds the points.
  static Ellipse around(const std::vector<Complex>& points, double left, double right);
  double right() const { return center + radius * (1 + shape); }
  bool holds(Complex point) const;
  /// From about this k on, |g_k| < `smallest`.
  double terms(double h, double smallest) const;
  /// g_0 to g_{count−1}, for a `count` at which they are negligible.
  std::vector<double> coefficients(double h, std::size_t count) const;
};

struct SeriesPlan {
  Ellipse ellipse;
  double length = 0;
  double terms = 0;
};

/// The ellipse and the step, up to `span`, that need the fewest terms per unit of time.
/// `error_rate` is relative to the norm of the state.
SeriesPlan plan_series(const std::vector<Complex>& points, double span, double longest,
                       double error_rate);

}  // namespace heomx::detail
