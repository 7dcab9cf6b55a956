// Piecewise polynomials in a real γ, for when too few ADOs have equal γ_n to share blocks.
//
// The poles of Ξ(γ) lie at Re γ ≤ −ν, with ν the slowest rate. On intervals whose width is 8% of
// γ + ν, five Chebyshev nodes leave a relative error below 2 · (0.08 / 4)⁵ = 6e-9.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

namespace heomx::detail {

class DecayGrid {
 public:
  static constexpr std::size_t nodes = 5;

  explicit DecayGrid(double slowest_rate) : origin_(slowest_rate) {
    // Multiplies out each Lagrange polynomial.
    for (std::size_t i = 0; i < nodes; ++i) {
      auto& powers = weights_[i];
      powers[0] = 1;
      for (std::size_t l = 0; l < nodes; ++l) {
        if (l == i) continue;
        for (std::size_t p = nodes; p-- > 0;) {
          powers[p] = ((p > 0 ? powers[p - 1] : 0) - node(l) * powers[p]) / (node(i) - node(l));
        }
      }
    }
  }

  /// The number of the interval that holds γ.
  double interval(double decay) const {
    return std::floor(std::log1p(decay / origin_) / std::log(ratio));
  }
  /// Where γ lies in its interval, from −1 to 1.
  double abscissa(double decay) const {
    const double low = edge(interval(decay));
    return 2 * (decay - low) / (edge(interval(decay) + 1) - low) - 1;
  }
  double decay_at_node(double interval, std::size_t i) const {
    return edge(interval) + (edge(interval + 1) - edge(interval)) * (node(i) + 1) / 2;
  }
  /// The share of the value at node i in the coefficient of abscissa^power.
  double weight(std::size_t i, std::size_t power) const { return weights_[i][power]; }

 private:
  static constexpr double ratio = 1.08;
  static double node(std::size_t i) {
    return std::cos(std::acos(-1.0) * (static_cast<double>(i) + 0.5) / nodes);
  }
  double edge(double interval) const { return origin_ * (std::pow(ratio, interval) - 1); }

  double origin_;
  std::array<std::array<double, nodes>, nodes> weights_{};
};

}  // namespace heomx::detail
