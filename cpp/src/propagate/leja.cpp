// The Leja propagator: exp(hL) x = Σ g_k p_k(L) x, in four vectors and almost no inner products.
//
// The series converges for any L; a hull that misses part of the spectrum costs only terms and
// digits. So both are judged from the norms of the actual terms. Terms that grow show where the
// hull is too small, and the next series gets a larger one.
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "propagate/leja_basis.hpp"
#include "propagate/stepper.hpp"

namespace heomx::detail {
namespace {

// The hull is probed when a term has grown by the first factor, and then by each further one.
constexpr double first_alarm = 10;
constexpr double next_alarm = 30;
constexpr int most_attempts = 8;

class Leja final : public SeriesStepper {
 public:
  Leja(Dynamics& dynamics, LejaStart start)
      : dynamics_(dynamics),
        hull_(std::move(start.hull)),
        basis_(std::move(start.basis)),
        terms_{dynamics.allocate(), dynamics.allocate()},
        sum_(dynamics.allocate()) {}

  Step step(double* x, const StepRequest& request) override {
    for (int attempt = 0; attempt < most_attempts; ++attempt) {
      const double h = usual_length(request);
      if (const std::optional<Step> step = take(x, h, request, 0)) {
        longest_ = longest_ > 4 * h ? HUGE_VAL : 1.25 * longest_;
        return *step;
      }
      if (!outgrown_ || attempt > 1) longest_ = h / 2;
    }
    return {0, 0, request.norm};
  }

  double usual_length(const StepRequest& request) override {
    plan(request);
    return request.span < 1.01 * plan_.length ? request.span : request.on_clock(plan_.length);
  }

  std::optional<Step> repeat(double* x, const StepRequest& request, double tolerated) override {
    const std::optional<Step> step = take(x, request.span, request, tolerated);
    if (!step && !outgrown_) longest_ = request.span / 2;
    return step;
  }

  std::vector<double> take_rows() override { return std::move(roots_); }
  const LejaBasis& basis() const override { return basis_; }

  void root(double offset, std::vector<double>& out) override {
    if (!lagrange_) basis_.to_lagrange(roots_, out.size());
    lagrange_ = true;
    dynamics_.combine_rows(roots_, basis_.samples(offset, norms_.size()), out);
  }

 private:
  double* term(std::size_t k) { return terms_[k % 2].data(); }

  std::optional<Step> take(double* x, double h, const StepRequest& request, double tolerated) {
    const std::optional<double> error = sum_series(x, h, request, tolerated);
    if (!error) return std::nullopt;
    dynamics_.share(roots_);
    lagrange_ = false;
    return Step{h, *error, dynamics_.combine({x, sum_.data()}, {1, 1}, x)};
  }

  void plan(const StepRequest& request) {
    if (outgrown_) basis_ = LejaBasis(hull_);
    if (outgrown_ || request.span < 0.99 * plan_.length || request.span > planned_span_ ||
        longest_ != planned_longest_) {
      plan_ = plan_series(basis_, request.span, longest_, request.error_rate / request.norm);
      planned_span_ = request.span;
      planned_longest_ = longest_;
    }
    outgrown_ = false;
  }

  // Leaves the series in sum_ and returns its error, unless it fails to meet the allowance. The
  // first term, x itself, is left out, so that a slow change keeps its digits.
  std::optional<double> sum_series(const double* x, double h, const StepRequest& request,
                                   double tolerated) {
    const double allowance = request.allowance(h);
    const double most_rounding =
        std::max({allowance / 2, unavoidable_rounding * request.norm, tolerated});
    const auto most_terms = static_cast<std::size_t>(1.5 * plan_.terms) + 100;
    double alarm = first_alarm * request.norm;
    double peak = request.norm;
    // Rounding adds about ε Σ_{j ≤ k} |g_j| ‖p_k x‖ with each term.
    double weight = 1;
    double rounding = 0;
    std::vector<double> g;
    norms_ = {dynamics_.combine({x}, {1.0}, term(0))};
    roots_.clear();
    dynamics_.append_root(x, roots_);
    for (std::size_t k = 1; k < most_terms; ++k) {
      if (k % 2 == 1 && !basis_.extend(g, h, 1e-2 * allowance / peak, most_terms)) break;
      if (k == g.size()) break;
      dynamics_.progress = request.time + h * std::min(1.0, static_cast<double>(k) / plan_.terms);
      add_term(k, g);
      peak = std::max(peak, norms_[k]);
      weight += std::abs(g[k]);
      rounding = std::hypot(rounding, epsilon * weight * norms_[k]);
      if (norms_[k] > alarm && basis_[k - 1].coupling == 0) {
        alarm = next_alarm * norms_[k];
        // A series that is bound to lose too many digits ends at once.
        const auto rest = static_cast<double>(g.size() - k);
        if (enlarge_hull(k) && rounding * std::pow(growth(), rest / 2) > most_rounding) break;
      }
      if (!(rounding <= most_rounding)) break;
      const bool last = k + LejaBasis::run >= g.size();
      const std::optional<double> rest =
          rest_within(last ? std::max(allowance / 2, tolerated) : allowance / 2, g, k);
      if (!rest) continue;
      // The last coefficients stand for all later ones, or for the noise in all.
      for (std::size_t j = g.size() - LejaBasis::run; j < g.size(); ++j)
        rounding += std::abs(g[j]) * norms_[k];
      if (rounding > most_rounding) break;
      return *rest + rounding;
    }
    return std::nullopt;
  }

  // Returns whether the growth of term k points outside the hull.
  bool enlarge_hull(std::size_t k) {
    const bool grew = hull_.include(probe(k));
    outgrown_ = outgrown_ || grew;
    return grew;
  }

  // The rest of the series after term k, if the sum is whole there and the rest is below `most`.
  std::optional<double> rest_within(double most, const std::vector<double>& g,
                                    std::size_t k) const {
    if (k % 2 == 0 || k < 3) return std::nullopt;
    const double extrapolated = extrapolated_rest(g);
    if (!(extrapolated <= most)) return std::nullopt;
    // Norms can also dip for long and come back, as those of a slow process do.
    const std::size_t whole = basis_[k].coupling == 0 ? k : k - 1;
    const double bound = norms_[whole] * basis_.tail_quotient(g, whole, k);
    if (!(bound <= most)) return std::nullopt;
    return std::max(bound, extrapolated);
  }

  // p_k overwrites p_{k−2}. The sum takes two terms at a time, while both are in cache.
  void add_term(std::size_t k, const std::vector<double>& g) {
    const auto [shift, coupling, scale] = basis_[k - 1];
    simd::Update update{term(k), 1 / scale, -shift / scale, coupling / scale};
    if (k % 2 == 1) {
      update.sum = sum_.data();
      update.keep = k > 1;
      update.sum_x = k > 1 ? g[k - 1] : 0;
      update.sum_y = g[k];
    }
    norms_.push_back(dynamics_.apply(term(k - 1), update));
    dynamics_.append_root(term(k), roots_);
  }

  // Norms rise and fall with the points chosen, so they are judged by the largest in a window.
  std::size_t window() const { return std::min<std::size_t>(norms_.size() / 2, 8); }
  double recent_norm(std::size_t windows_back) const {
    const double* end = norms_.data() + norms_.size() - windows_back * window();
    return *std::max_element(end - window(), end);
  }
  double growth() const {
    const double average =
        std::pow(recent_norm(0) / recent_norm(1), 1 / static_cast<double>(window()));
    // In a short series, a fast part of little weight may show in the last term alone.
    const double latest = norms_.size() < 16 ? norms_.back() / norms_[norms_.size() - 2] : 1;
    return std::fmax(1.0, std::fmax(average, latest));
  }

  // The rest of the series, if ‖p_k x‖ goes on growing as it has.
  double extrapolated_rest(const std::vector<double>& g) const {
    const double factor = growth();
    double sum = 0;
    for (std::size_t j = g.size(); j-- > norms_.size();) sum = factor * (sum + std::abs(g[j]));
    return sum * recent_norm(0);
  }

  // A growing term is ruled by whatever lies furthest outside the hull. Its Rayleigh quotient and
  // the norm of its image place that conjugate pair.
  Complex probe(std::size_t k) {
    const auto [shift, coupling, scale] = basis_[k - 1];
    const double ratio = norms_[k] / norms_[k - 1];
    const double along = dynamics_.dots({term(k)}, term(k - 1))[0] / norms_[k - 1] / norms_[k - 1];
    const double im = scale * std::sqrt(std::max(0.0, ratio * ratio - along * along));
    const Complex point = 1.03 * Complex(std::min(shift + scale * along, 0.0), im);
    return std::isfinite(std::abs(point)) ? point : 0;
  }

  Dynamics& dynamics_;
  Hull hull_;
  LejaBasis basis_;
  /// Whether the hull has grown since the basis was begun.
  bool outgrown_ = false;
  std::array<Buffer<double>, 2> terms_;
  Buffer<double> sum_;
  double longest_ = HUGE_VAL;
  SeriesPlan plan_;
  double planned_span_ = 0;
  double planned_longest_ = 0;
  /// Of each term of the last series: its norm, and its ρ_0 rows, perhaps in Lagrange's form.
  std::vector<double> norms_;
  std::vector<double> roots_;
  bool lagrange_ = false;
};

}  // namespace

std::unique_ptr<SeriesStepper> make_leja(Dynamics& dynamics, LejaStart start) {
  return std::make_unique<Leja>(dynamics, std::move(start));
}

}  // namespace heomx::detail
