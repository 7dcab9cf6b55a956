#include "propagate/hull.hpp"

#include <algorithm>
#include <limits>

namespace heomx::detail {

Hull::Hull(const std::vector<Complex>& points, double duration) : vertices_{0.0} {
  for (const Complex point : points) include(1.01 * point);
  if (vertices_.size() == 1) include(-1 / duration);
}

// Andrew's chain, from right to left.
bool Hull::include(Complex point) {
  std::vector<Complex> points = vertices_;
  points.push_back(point);
  std::sort(points.begin(), points.end(), [](Complex a, Complex b) {
    return a.real() != b.real() ? a.real() > b.real() : a.imag() < b.imag();
  });
  points.emplace_back(points.back().real());
  double size = std::numeric_limits<double>::min();
  for (const Complex z : points) size = std::max(size, std::abs(z));
  std::vector<Complex> chain;
  for (const Complex z : points) {
    const auto turns_left = [&](Complex a, Complex b) {
      return (std::conj((b - a) / size) * ((z - b) / size)).imag() > 0;
    };
    // A hull with no width goes up the imaginary axis, and not back again.
    if (!chain.empty() && (z == chain.back() || z == 0.0)) continue;
    while (chain.size() > 1 && !turns_left(chain[chain.size() - 2], chain.back())) chain.pop_back();
    chain.push_back(z);
  }
  chain.swap(vertices_);
  return chain != vertices_;
}

}  // namespace heomx::detail
