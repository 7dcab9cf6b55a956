// The Taylor series in time, for a driven system.
//
// Over a step of length h each drive is a polynomial Σ φ_m u^m in u = (t − t_0) / h. Then
// x = exp(−μhu) Σ y_k u^k with (k + 1) y_{k+1} = h ((L + μ) y_k − i Σ_drives Σ_m φ_m [X, y_{k−m}]).
// The shift μ brings the fastest decay nearer the origin, which saves a third of the terms.
#include <cmath>
#include <optional>

#include "propagate/stepper.hpp"

namespace heomx::detail {
namespace {

// The share of the fastest decay to shift by. Fast modes weigh little, so it is below a half.
constexpr double shifted_share = 0.38;
// Steps grow until they take about so many terms, beyond those that only undo the shift.
constexpr double usual_terms = 40;
constexpr std::size_t most_terms = 160;
// exp(μh) must stay far from overflow, and cannot save more terms beyond this.
constexpr double largest_shift = 30;

double shift_for(const Generator& generator) {
  double fastest = 0;
  for (const Complex corner : generator.spectral_corners())
    fastest = std::max(fastest, -corner.real());
  return shifted_share * fastest;
}

class Taylor final : public Stepper {
 public:
  Taylor(Dynamics& dynamics, const std::vector<Drive>& drives)
      : dynamics_(dynamics),
        drives_(drives),
        sum_(dynamics.allocate()),
        shift_(shift_for(dynamics.generator())) {
    const Generator& generator = dynamics.generator();
    longest_ = 6 / (generator.spectral_radius() +
                    (drives.empty() ? 0 : generator.system().bandwidth(false)));
    for (const Drive& drive : drives) {
      maps_.push_back(generator.commutator(dynamics.team(), drive.matrix));
      strengths_.push_back(Eigenbasis(drive.matrix).bandwidth());
    }
    ring_.resize(most_coefficients(drives) + 1);
    for (Buffer<double>& vector : ring_) vector = dynamics.allocate();
  }

  Step step(double* x, const StepRequest& request) override {
    for (int attempt = 0; attempt < 200; ++attempt) {
      length_ = request.on_clock(request.span / std::max(1.0, std::ceil(request.span / longest_)));
      const std::optional<double> error = sum_series(x, request);
      if (!error) {
        longest_ = length_ / 2;
        continue;
      }
      const std::size_t terms = roots_.size() / dynamics_.root_size();
      const double room = (usual_terms + shift_ * length_) / static_cast<double>(terms);
      if (room > 1) {
        longest_ = std::max(longest_,
                            std::min(std::max(1.25, 1.2 * room) * length_, largest_shift / shift_));
      }
      dynamics_.share(roots_);
      Dynamics::Vectors sums{sum_.data()};
      if (unsummed_ != nullptr) sums.push_back(unsummed_);
      const std::vector<double> weights(sums.size(), std::exp(-shift_ * length_));
      return {length_, *error, dynamics_.combine(sums, weights, x)};
    }
    return {0, 0, request.norm};
  }

  void root(double offset, std::vector<double>& out) override {
    std::vector<double> powers{std::exp(-shift_ * offset)};
    while (powers.size() < roots_.size() / out.size())
      powers.push_back(powers.back() * offset / length_);
    dynamics_.combine_rows(roots_, powers, out);
  }

 private:
  // h φ_m for the step from `time`.
  std::vector<double> polynomial(const Drive& drive, double time) const {
    double end = HUGE_VAL;
    const std::vector<double>* piece = piece_at(drive, time, end);
    if (piece == nullptr) return {};
    const double begin = drive.breaks[static_cast<std::size_t>(piece - drive.pieces.data())];
    std::vector<double> phi = *piece;
    const double shift = (time - begin) / (end - begin);
    double factor = length_;
    for (std::size_t m = 0; m < phi.size(); ++m, factor *= length_ / (end - begin)) {
      for (std::size_t j = phi.size() - 1; j > m; --j) phi[j - 1] += shift * phi[j];
      phi[m] *= factor;
    }
    return phi;
  }

  std::optional<double> sum_series(const double* x, const StepRequest& request) {
    std::vector<std::vector<double>> polynomials;
    for (const Drive& drive : drives_) polynomials.push_back(polynomial(drive, request.time));
    const double growth = std::exp(shift_ * length_);
    const double allowance = growth * request.allowance(length_);
    const double largest = std::max(allowance / (2 * epsilon), 100 * growth * request.norm);
    Dynamics::Vectors terms{x};
    std::vector<double> norms{request.norm};
    roots_.clear();
    dynamics_.append_root(x, roots_);
    for (std::size_t k = 1; k < most_terms; ++k) {
      double* next = ring_[k % ring_.size()].data();
      const double share = 1 / static_cast<double>(k);
      std::vector<ExtraTerm> extra;
      if (request.driven) extra = dynamics_.generator().frame_terms(terms.back());
      // What the terms so far have yet to add through the drives.
      double pending = 0;
      for (std::size_t i = 0; i < drives_.size(); ++i) {
        const std::vector<double>& phi = polynomials[i];
        ExtraTerm term{maps_[i].get(), {}, {}};
        for (std::size_t back = 0; back < std::min(phi.size(), k); ++back) {
          term.vectors.push_back(terms[k - 1 - back]);
          term.weights.push_back(phi[back] / length_);
          for (std::size_t m = back + 1; m < phi.size(); ++m) {
            pending += strengths_[i] * std::abs(phi[m]) * norms[k - 1 - back] * share;
          }
        }
        if (!term.vectors.empty()) extra.push_back(std::move(term));
      }
      simd::Update update{next, length_ * share, shift_ * length_ * share};
      // The sum takes two terms at a time, while both are in cache.
      if (k % 2 == 1) {
        update.sum = sum_.data();
        update.keep = k > 1;
        update.sum_x = update.sum_y = 1;
      }
      norms.push_back(dynamics_.apply(terms.back(), update, std::move(extra)));
      terms.push_back(next);
      if (!(norms[k] <= largest)) break;
      dynamics_.append_root(next, roots_);
      // The shift alone makes the terms fall as a geometric series of this ratio.
      const double ratio = shift_ * length_ / static_cast<double>(k + 1);
      if (ratio >= 1) continue;
      const double rest = (norms[k] + pending) * std::max(1.0, ratio / (1 - ratio));
      if (rest <= allowance / 2 && norms[k - 1] <= 16 * allowance) {
        unsummed_ = k % 2 == 0 ? next : nullptr;
        return (rest + epsilon * *std::max_element(norms.begin(), norms.end())) / growth;
      }
    }
    return std::nullopt;
  }

  Dynamics& dynamics_;
  const std::vector<Drive>& drives_;
  std::vector<std::unique_ptr<AdoMap>> maps_;
  /// ‖[X, ·]‖ of each drive.
  std::vector<double> strengths_;
  std::vector<Buffer<double>> ring_;
  Buffer<double> sum_;
  /// The last term, if it is not yet in the sum.
  const double* unsummed_ = nullptr;
  double shift_;
  double longest_ = 0;
  double length_ = 0;
  std::vector<double> roots_;
};

}  // namespace

std::unique_ptr<Stepper> make_taylor(Dynamics& dynamics, const std::vector<Drive>& drives) {
  return std::make_unique<Taylor>(dynamics, drives);
}

std::size_t most_coefficients(const std::vector<Drive>& drives) {
  std::size_t most = 1;
  for (const Drive& drive : drives) {
    for (const auto& piece : drive.pieces) most = std::max(most, piece.size());
  }
  return most;
}

const std::vector<double>* piece_at(const Drive& drive, double time, double& until) {
  const auto next = std::upper_bound(drive.breaks.begin(), drive.breaks.end(), time);
  if (next == drive.breaks.end()) return nullptr;
  until = std::min(until, *next);
  if (next == drive.breaks.begin()) return nullptr;
  const auto& piece = drive.pieces[static_cast<std::size_t>(next - drive.breaks.begin()) - 1];
  return std::all_of(piece.begin(), piece.end(), [](double c) { return c == 0; }) ? nullptr
                                                                                  : &piece;
}

}  // namespace heomx::detail
