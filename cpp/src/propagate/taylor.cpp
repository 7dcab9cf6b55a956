// The Taylor series in time, for a driven system.
//
// Over a step of length h each drive is a polynomial Σ φ_m u^m in u = (t − t_0) / h. Then
// x = Σ y_k u^k with (k + 1) y_{k+1} = h (L y_k − i Σ_drives Σ_m φ_m [X, y_{k−m}]).
#include <cmath>
#include <optional>

#include "propagate/stepper.hpp"

namespace heomx::detail {
namespace {

class Taylor final : public Stepper {
 public:
  Taylor(Dynamics& dynamics, const std::vector<Drive>& drives)
      : dynamics_(dynamics),
        drives_(drives),
        mixed_(dynamics.allocate()),
        sum_(dynamics.allocate()),
        longest_(6 / dynamics.generator().spectral_radius()) {
    for (const Drive& drive : drives) {
      maps_.push_back(SystemMap::commutator(dynamics.generator().to_working(drive.matrix)));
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
      if (roots_.size() < 32 * dynamics_.root_size()) longest_ = std::max(longest_, 1.25 * length_);
      dynamics_.share(roots_);
      return {length_, *error, dynamics_.combine({sum_.data()}, {1.0}, x)};
    }
    return {0, 0, request.norm};
  }

  void root(double offset, std::vector<double>& out) override {
    std::vector<double> powers{1.0};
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
    const double allowance = request.allowance(length_);
    const double largest = std::max(allowance / (2 * epsilon), 100 * request.norm);
    Dynamics::Vectors terms{x};
    std::vector<double> norms{request.norm};
    roots_.clear();
    dynamics_.append_root(x, roots_);
    for (std::size_t k = 1; k < 64; ++k) {
      double* next = ring_[k % ring_.size()].data();
      const double share = 1 / static_cast<double>(k);
      dynamics_.apply(terms.back(), {next, length_ * share});
      // What the terms so far have yet to add through the drives.
      double pending = 0;
      for (std::size_t i = 0; i < drives_.size(); ++i) {
        const std::vector<double>& phi = polynomials[i];
        Dynamics::Vectors earlier;
        std::vector<double> weights;
        for (std::size_t back = 0; back < std::min(phi.size(), k); ++back) {
          earlier.push_back(terms[k - 1 - back]);
          weights.push_back(phi[back] * share);
          for (std::size_t m = back + 1; m < phi.size(); ++m) {
            pending += strengths_[i] * std::abs(phi[m]) * norms[k - 1 - back] * share;
          }
        }
        if (earlier.empty()) continue;
        dynamics_.combine(earlier, weights, mixed_.data());
        dynamics_.add(maps_[i], mixed_.data(), next);
      }
      terms.push_back(next);
      norms.push_back(dynamics_.norm(next));
      if (!(norms[k] <= largest)) break;
      dynamics_.append_root(next, roots_);
      dynamics_.combine({k == 1 ? x : sum_.data(), next}, {1.0, 1.0}, sum_.data());
      const double rest = norms[k] + pending;
      if (rest <= allowance / 2 && norms[k - 1] <= 16 * allowance) {
        return rest + epsilon * *std::max_element(norms.begin(), norms.end());
      }
    }
    return std::nullopt;
  }

  Dynamics& dynamics_;
  const std::vector<Drive>& drives_;
  std::vector<SystemMap> maps_;
  /// ‖[X, ·]‖ of each drive.
  std::vector<double> strengths_;
  std::vector<Buffer<double>> ring_;
  Buffer<double> mixed_;
  Buffer<double> sum_;
  double longest_;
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
