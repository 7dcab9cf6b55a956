// The Chebyshev propagator: exp(hL) x = Σ g_k F_k(L) x, in four vectors and no inner products.
//
// The series converges for any L; an ellipse that misses part of the spectrum costs only terms and
// digits. So both are judged from the norms of the actual terms, and a step that goes badly probes
// the spectrum for a better ellipse.
#include <array>
#include <cmath>
#include <optional>

#include "propagate/ellipse.hpp"
#include "propagate/stepper.hpp"

namespace heomx::detail {
namespace {

class Chebyshev final : public Stepper {
 public:
  explicit Chebyshev(Dynamics& dynamics)
      : dynamics_(dynamics),
        points_(dynamics.generator().spectral_corners()),
        terms_{dynamics.allocate(), dynamics.allocate()},
        sum_(dynamics.allocate()) {}

  Step step(double* x, const StepRequest& request) override {
    for (int attempt = 0; attempt < 8; ++attempt) {
      if (plan_.length == 0 || request.span < 0.99 * plan_.length || request.span > planned_span_) {
        plan_ = plan_series(points_, request.span, longest_, request.error_rate / request.norm);
        planned_span_ = request.span;
      }
      const double h =
          request.span < 1.01 * plan_.length ? request.span : request.on_clock(plan_.length);
      const std::optional<double> error = sum_series(x, h, request);
      if (getenv("V")) {
        fprintf(stderr, "h %g c %g a %g b %g right %g plan %g used %zu ok %d |", h / 1,
                plan_.ellipse.center * h, plan_.ellipse.radius * (1 + plan_.ellipse.shape) * h,
                plan_.ellipse.radius * (1 - plan_.ellipse.shape) * h, plan_.ellipse.right() * h,
                plan_.terms, used_, !!error);
        for (auto p : points_) fprintf(stderr, " (%.0f,%.0f)", p.real() * h, p.imag() * h);
        fprintf(stderr, "\n");
      }
      const bool slow = !error || static_cast<double>(used_) > 1.1 * plan_.terms + 4;
      const bool learnt = slow && probe();
      if (!error && (!learnt || attempt > 1)) longest_ = h / 2;
      if (error && h > longest_ / 2) longest_ *= 1.25;
      if (slow || h > longest_ / 2) plan_.length = 0;
      if (!error) continue;
      dynamics_.share(roots_);
      return {h, *error, dynamics_.combine({sum_.data()}, {1.0}, x)};
    }
    return {0, 0, request.norm};
  }

  void root(double offset, std::vector<double>& out) override {
    dynamics_.combine_rows(roots_, plan_.ellipse.coefficients(offset, count_), out);
  }

 private:
  double* term(std::size_t k) { return terms_[k % 2].data(); }

  // Leaves the series in sum_ and returns its error, unless it fails to meet the allowance.
  std::optional<double> sum_series(const double* x, double h, const StepRequest& request) {
    const auto [center, radius, shape] = plan_.ellipse;
    count_ = static_cast<std::size_t>(plan_.ellipse.terms(h, 1e-30)) + 12;
    const std::vector<double> g = plan_.ellipse.coefficients(h, count_);
    const double allowance = request.allowance(h);
    const double largest = std::max(allowance / (2 * epsilon), 100 * request.norm);
    std::vector<double> norms{dynamics_.combine({x}, {1.0}, term(0))};
    double peak = request.norm;
    roots_.clear();
    dynamics_.append_root(x, roots_);
    for (std::size_t k = 1; k + 8 < count_; used_ = k++) {
      // F_k overwrites F_{k−2}. The sum takes two terms at a time, while both are in cache.
      simd::Update update{term(k), 1 / radius, -center / radius};
      update.of_y = k == 1 ? 0 : (k == 2 ? -2 : -1) * shape;
      if (k % 2 == 1)
        update = {
            update.y, update.of_derivative, update.of_x, update.of_y, sum_.data(), k > 1, g[k - 1],
            g[k]};
      dynamics_.progress = request.time + h * std::min(1.0, static_cast<double>(k) / plan_.terms);
      norms.push_back(dynamics_.apply(term(k - 1), update));
      dynamics_.append_root(term(k), roots_);
      const double size = std::abs(g[k]) * norms[k];
      peak = std::max(peak, size);
      if (getenv("VV") && k % 15 == 0) fprintf(stderr, "%zu:%.0e*%.0e ", k, g[k], norms[k]);
      if (!(size <= largest)) break;
      if (k % 2 == 0 || k < 3 || size > 100 * allowance) continue;
      // The rest of the series, if ‖F_k x‖ goes on growing as it has.
      const double last = std::max(norms[k], norms[k - 1]);
      const double earlier = std::max(norms[k - 2], norms[k - 3]);
      const double growth = last > earlier ? std::sqrt(last / earlier) : 1;
      double rest = 0;
      for (std::size_t j = count_ - 1; j > k; --j) rest = growth * (rest + std::abs(g[j]) * last);
      if (rest <= allowance / 2) {
        used_ = k;
        return rest + epsilon * peak;
      }
    }
    used_ = norms.size() - 1;
    return std::nullopt;
  }

  // The last term is ruled by whatever lies furthest outside the ellipse. Its Rayleigh quotient
  // and the norm of its image place that conjugate pair. Returns whether the point is new.
  bool probe() {
    const double* v = term(used_);
    double* image = term(used_ + 1);
    const double image_norm = dynamics_.apply(v, {image});
    const std::vector<double> dots = dynamics_.dots({v, image}, v);
    const double re = dots[1] / dots[0];
    const double im = std::sqrt(std::max(0.0, image_norm * image_norm / dots[0] - re * re));
    const Complex point = 1.05 * Complex(std::min(re, 0.0), im);
    if (!std::isfinite(re + im) || plan_.ellipse.holds(point)) return false;
    points_.push_back(point);
    return true;
  }

  Dynamics& dynamics_;
  std::vector<Complex> points_;
  std::array<Buffer<double>, 2> terms_;
  Buffer<double> sum_;
  SeriesPlan plan_;
  double planned_span_ = 0;
  double longest_ = HUGE_VAL;
  /// Of the last series: coefficients computed, the last term taken, and each term's ρ_0 rows.
  std::size_t count_ = 0;
  std::size_t used_ = 0;
  std::vector<double> roots_;
};

}  // namespace

std::unique_ptr<Stepper> make_chebyshev(Dynamics& dynamics) {
  return std::make_unique<Chebyshev>(dynamics);
}

}  // namespace heomx::detail
