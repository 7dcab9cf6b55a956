#include <utility>

#include "harness.hpp"
#include "propagate/ellipse.hpp"

namespace heomx::tests {
namespace {

TEST(the_series_sums_to_the_exponential_inside_and_outside_its_ellipse) {
  for (const double shape : {-1.0, -0.4, 0.0, 0.7, 1.0}) {
    const detail::Ellipse ellipse{-20 * (1 + shape), 20, shape};
    for (const double h : {0.0, 1e-200, 1e-3, 2.0}) {
      const auto count = static_cast<std::size_t>(ellipse.terms(2, 1e-30)) + 12;
      const std::vector<double> g = ellipse.coefficients(h, count);
      for (const Complex z : {Complex(0, 0), Complex(-1, 0.2), Complex(0.1, 0)}) {
        const Complex y = (z - ellipse.center) / ellipse.radius;
        Complex before = 2;
        Complex term = y;
        Complex sum = g[0];
        for (std::size_t k = 1; k < count; ++k) {
          sum += g[k] * term;
          before = std::exchange(term, y * term - shape * before);
        }
        expect_below(std::abs(sum - std::exp(h * z)), 1e-11,
                     detail::sentence("the error at shape ", shape));
      }
    }
  }
}

}  // namespace
}  // namespace heomx::tests
