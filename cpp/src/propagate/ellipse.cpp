#include "propagate/ellipse.hpp"

#include <algorithm>
#include <cmath>

namespace heomx::detail {

Ellipse Ellipse::around(const std::vector<Complex>& points, double left, double right) {
  const double center = (left + right) / 2;
  const double a = (right - left) / 2;
  double b = 0;
  for (const Complex point : points) {
    const double x = (point.real() - center) / a;
    b = std::max(b, point.imag() / std::sqrt(1 - x * x));
  }
  return {center, (a + b) / 2, (a - b) / (a + b)};
}

bool Ellipse::holds(Complex point) const {
  const double x = (point.real() - center) / (radius * (1 + shape));
  return std::abs(x) <= 1 && std::abs(point.imag()) <= radius * (1 - shape) * std::sqrt(1 - x * x);
}

// Cauchy's estimate on |w| = e^s gives |g_k| ≤ exp(φ(s) − k s). The best s has s φ' = φ − ln
// smallest.
double Ellipse::terms(double h, double smallest) const {
  double low = 1e-6;
  double high = 64;
  double terms = 0;
  for (int i = 0; i < 11; ++i) {
    const double s = std::sqrt(low * high);
    const double w = std::exp(s);
    terms = (h * (center + radius * (w + shape / w)) - std::log(smallest)) / s;
    (h * radius * (w - shape / w) < terms ? low : high) = s;
  }
  return terms;
}

// Miller's backward recurrence, k g_k = h radius (g_{k−1} − shape g_{k+1}), normalized at w = 1.
std::vector<double> Ellipse::coefficients(double h, std::size_t count) const {
  std::vector<double> g(count + 1);
  const double reciprocal = 1 / std::max(h * radius, 1e-100);
  g[count - 1] = 1;
  std::size_t top = count;
  for (std::size_t k = count - 1; k > 0; --k) {
    g[k - 1] = static_cast<double>(k) * reciprocal * g[k] + shape * g[k + 1];
    if (std::abs(g[k - 1]) < 1e100) continue;
    const double factor = 1 / std::abs(g[k - 1]);
    for (std::size_t j = k - 1; j < top; ++j) g[j] *= factor;
    while (std::abs(g[top - 1]) < 1e-150) g[--top] = 0;
  }
  double sum = g[0];
  double power = 1;
  for (std::size_t k = 1; k < top; ++k) {
    power = std::abs(power) > 1e-30 ? power * shape : 0;
    sum += g[k] * (1 + power);
  }
  const double factor = std::exp(h * right()) / sum;
  for (double& value : g) value *= factor;
  g.pop_back();
  return g;
}

// An ellipse that holds undamped oscillations reaches into Re z > 0, where the terms grow to
// exp(h · right) before they cancel. Reaching further makes it flatter, but rounding then
// shortens the step.
SeriesPlan plan_series(const std::vector<Complex>& points, double span, double longest,
                       double error_rate) {
  // Longer series gain little, and would make checkpoints rare.
  constexpr double most_terms = 400;
  double left = 0;
  double size = 1e-3 / span;
  for (const Complex point : points) {
    left = std::min(left, point.real());
    size = std::max(size, std::abs(point));
  }
  SeriesPlan best;
  for (int halvings = 0; halvings < 28; ++halvings) {
    const double right = size * std::exp2(-halvings / 2.0);
    for (const double margin : {1.0, 4.0, 16.0}) {
      const Ellipse ellipse = Ellipse::around(points, left - margin * right, right);
      const auto allowance = [&](double h) { return std::clamp(error_rate * h, 2e-15, 1e-2); };
      double h = std::min({span, longest, 24 / right});
      h = std::min(h, std::max(3.0, std::log(allowance(h) / 1e-15)) / right);
      h *= std::min(1.0, most_terms / ellipse.terms(h, allowance(h)));
      h = span / std::ceil(span / h);
      const double terms = ellipse.terms(h, allowance(h));
      if (best.length == 0 || terms / h < best.terms / best.length) best = {ellipse, h, terms};
    }
  }
  return best;
}

}  // namespace heomx::detail
