#include <utility>

#include "harness.hpp"
#include "propagate/leja_basis.hpp"

namespace heomx::tests {
namespace {

TEST(the_series_sums_to_the_exponential_in_a_hull_of_any_shape) {
  for (const Complex corner :
       {Complex(0, 40), Complex(-0.1, 40), Complex(-30, 20), Complex(-200, 0.1), Complex(-200)}) {
    const std::vector<Complex> corners{{0, corner.imag()}, corner};
    detail::LejaBasis basis(detail::Hull(corners, 1));
    std::vector<double> g;
    expect(basis.extend(g, 2, 1e-13, 500), "the coefficients did not die down");
    for (const Complex z : {Complex(0), corners[0], corner, 0.37 * corner}) {
      std::vector<double> rows;  // Re and Im of each p_k(z)
      Complex before = 0;
      Complex term = 1;
      Complex sum = 0;
      for (std::size_t k = 0; k < g.size(); ++k) {
        sum += g[k] * term;
        rows.insert(rows.end(), {term.real(), term.imag()});
        const auto [shift, coupling, scale] = basis[k];
        before = std::exchange(term, ((z - shift) * term + coupling * before) / scale);
      }
      expect_below(std::abs(sum - std::exp(2.0 * z)), 1e-11, "the error of the step");

      basis.to_lagrange(rows, 2);
      for (const double h : {0.0, 1e-200, 1e-3, 1.3}) {
        const std::vector<double> samples = basis.samples(h, g.size());
        sum = 0;
        for (std::size_t k = 0; k < g.size(); ++k) {
          sum += samples[k] * Complex(rows[2 * k], rows[2 * k + 1]);
        }
        expect_below(std::abs(sum - std::exp(h * z)), 1e-11, "the error within the step");
      }
    }
  }
}

}  // namespace
}  // namespace heomx::tests
