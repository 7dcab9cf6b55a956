#include "closure/closure_terms.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>
#include <utility>

namespace heomx::detail {
namespace {

constexpr std::size_t most_known_elements = 50000;  // 1.6 MB
// Smaller tables are quicker to sum again than to look up under a lock.
constexpr std::size_t fewest_known_elements = 25;

// [(Γ + s)⁻¹ a]_k, which is a_k / (ν_k + s) for a mode outside any cluster.
Complex laplace_transform(const std::vector<Mode>& modes, std::size_t k, Complex s,
                          bool conjugated) {
  const auto amplitude = [&](std::size_t l) { return conjugated ? modes[l].b : modes[l].a; };
  const std::vector<std::size_t>& cluster = modes[k].cluster;
  if (cluster.empty()) {
    const Complex denominator = modes[k].rate + s;
    return amplitude(k) * std::conj(denominator) / std::norm(denominator);
  }
  const auto place = [&](std::size_t mode) {
    return static_cast<std::size_t>(std::find(cluster.begin(), cluster.end(), mode) -
                                    cluster.begin());
  };
  Matrix shifted(cluster.size());
  for (const std::size_t l : cluster) {
    shifted(place(l), place(l)) = modes[l].rate + s;
    for (const Transfer& feed : modes[l].feeds) shifted(place(l), place(feed.source)) -= feed.rate;
  }
  const Matrix resolvent = inverse(shifted);
  Complex sum = 0;
  for (const std::size_t l : cluster) sum += resolvent(place(k), place(l)) * amplitude(l);
  return sum;
}

}  // namespace

ClosureTerms::ClosureTerms(const std::vector<Bath>& baths, const Closure& closure,
                           std::vector<double> left_energies, std::vector<double> right_energies)
    : closure_(closure),
      modes_(list_modes(baths)),
      left_energies_(std::move(left_energies)),
      right_energies_(std::move(right_energies)),
      first_mode_{0},
      slowest_rate_(HUGE_VAL) {
  for (const Bath& bath : baths) {
    Residual& residual = residuals_.emplace_back();
    Residual& lowering = lowering_residuals_.emplace_back();
    for (std::size_t k = 0; k < bath.residual.size(); ++k) {
      const auto [amplitude, rate] = bath.residual[k];
      Residual& own = bath.kind != BathKind::hermitian && k % 2 == 1 ? lowering : residual;
      own.amplitude_re.push_back(amplitude.real());
      own.amplitude_im.push_back(amplitude.imag());
      own.rate_re.push_back(rate.real());
      own.rate_im.push_back(rate.imag());
      slowest_rate_ = std::min(slowest_rate_, rate.real());
    }
    const auto equal = [&](const Residual& other) {
      return other.amplitude_re == residual.amplitude_re &&
             other.amplitude_im == residual.amplitude_im && other.rate_re == residual.rate_re &&
             other.rate_im == residual.rate_im;
    };
    residual.first_equal = static_cast<std::size_t>(
        std::find_if(residuals_.begin(), residuals_.end(), equal) - residuals_.begin());
    first_mode_.push_back(first_mode_.back() + bath.exponents.size());
  }
  for (const Mode& mode : modes_) slowest_rate_ = std::min(slowest_rate_, mode.rate.real());
  if (slowest_rate_ == HUGE_VAL) slowest_rate_ = 1;  // D is zero, so any rate serves.
}

bool ClosureTerms::terminates() const {
  const auto clustered = [](const Mode& mode) { return !mode.cluster.empty(); };
  return closure_.terminator == Terminator::diagonal ||
         (closure_.terminator == Terminator::full &&
          std::any_of(modes_.begin(), modes_.end(), clustered));
}

bool ClosureTerms::depends_on_decay() const {
  return correction() == Correction::nz2 || correction() == Correction::tl2 ||
         (correction() == Correction::ishizaki_tanimura && terminates());
}

void ClosureTerms::weights(const Membership& membership, IndexView index,
                           std::vector<unsigned>& out) const {
  if (closure_.terminator == Terminator::none) {
    out.assign(modes_.size(), 0);
    return;
  }
  membership.ending_weights(index, out);
  if (closure_.terminator == Terminator::diagonal) return;
  // The full terminator leaves only the clusters to this one.
  for (std::size_t k = 0; k < modes_.size(); ++k) {
    if (modes_[k].cluster.empty()) out[k] = 0;
  }
}

void ClosureTerms::Values::add(double factor, const Values& other) {
  const auto add_to = [factor](Matrix& sum, const Matrix& term) {
    for (std::size_t e = 0; e < sum.dimension() * sum.dimension(); ++e)
      sum.data()[e] += factor * term.data()[e];
  };
  add_to(left, other.left);
  add_to(right, other.right);
}

Complex ClosureTerms::Residual::at(Complex s) const {
  double re = 0;
  double im = 0;
  const std::size_t count = rate_re.size();
#pragma omp simd reduction(+ : re, im)
  for (std::size_t k = 0; k < count; ++k) {
    const double x = rate_re[k] + s.real();
    const double y = rate_im[k] + s.imag();
    const double reciprocal = 1 / (x * x + y * y);
    re += (amplitude_re[k] * x + amplitude_im[k] * y) * reciprocal;
    im += (amplitude_im[k] * x - amplitude_re[k] * y) * reciprocal;
  }
  return {re, im};
}

Complex ClosureTerms::terminator(std::size_t bath, Complex s, const std::vector<unsigned>& weights,
                                 bool conjugated, int sign) const {
  Complex sum = 0;
  for (std::size_t k = first_mode_[bath]; k < first_mode_[bath + 1]; ++k) {
    if (weights[k] == 0 || modes_[k].sign != sign) continue;
    sum += static_cast<double>(weights[k]) * laplace_transform(modes_, k, s, conjugated);
  }
  return sum;
}

Complex ClosureTerms::at(std::size_t bath, int sign, bool conjugated, Complex decay, double gap,
                         const std::vector<unsigned>& weights) const {
  const bool white = correction() == Correction::ishizaki_tanimura;
  const Complex s = (correction() == Correction::rf2 ? 0 : decay) + Complex(0, white ? 0 : gap);
  const Residual& residual =
      ((conjugated ? -sign : sign) < 0 ? lowering_residuals_ : residuals_)[bath];
  const Complex point = white ? 0 : s;
  return (conjugated ? std::conj(residual.at(std::conj(point))) : residual.at(point)) +
         terminator(bath, s, weights, conjugated, sign);
}

// Every diagonal element has ω = 0, and Ishizaki-Tanimura takes all of them there.
bool ClosureTerms::repeats_first(std::size_t a, std::size_t b) const {
  return a + b > 0 && (correction() == Correction::ishizaki_tanimura || a == b);
}

ClosureTerms::Values ClosureTerms::residual_values(const Residual& residual, Complex shift) const {
  const auto sums = [&](const std::vector<double>& energies, Complex origin) {
    Matrix values(energies.size());
    for (std::size_t a = 0; a < energies.size(); ++a) {
      for (std::size_t b = 0; b < energies.size(); ++b) {
        if (!repeats_first(a, b))
          values(a, b) = residual.at(origin + Complex(0, energies[a] - energies[b]));
      }
    }
    return values;
  };
  // D̄(γ + iω_ab) is the adjoint of D(conj γ + iω_ab).
  const Matrix left = sums(left_energies_, shift);
  const bool alike = shift.imag() == 0 && left_energies_ == right_energies_;
  return {left, adjoint(alike ? left : sums(right_energies_, std::conj(shift)))};
}

// Blocks of equal baths, or of one γ and different weights, share these sums.
ClosureTerms::Values ClosureTerms::shared_residual_values(std::size_t bath, Complex shift) const {
  const std::size_t elements = left_energies_.size() * left_energies_.size();
  const Residual& residual = residuals_[bath];
  if (correction() == Correction::ishizaki_tanimura || elements < fewest_known_elements)
    return residual_values(residual, shift);
  const std::tuple key(residual.first_equal, shift.real(), shift.imag());
  {
    const std::shared_lock lock(known_mutex_);
    if (const auto found = known_.find(key); found != known_.end()) return found->second;
  }
  Values values = residual_values(residual, shift);
  const std::scoped_lock lock(known_mutex_);
  if (known_.size() * elements < most_known_elements) known_.emplace(key, values);
  return values;
}

ClosureTerms::Values ClosureTerms::evaluate(std::size_t bath, Complex decay,
                                            const std::vector<unsigned>& weights) const {
  if (correction() == Correction::none)
    return {Matrix(left_energies_.size()), Matrix(right_energies_.size())};
  const Complex shift = correction() == Correction::rf2 ? 0 : decay;
  Values values =
      shared_residual_values(bath, correction() == Correction::ishizaki_tanimura ? 0 : shift);
  const auto complete = [&](Matrix& sums, const std::vector<double>& energies, bool conjugated) {
    for (std::size_t a = 0; a < energies.size(); ++a) {
      for (std::size_t b = 0; b < energies.size(); ++b) {
        const Complex s = shift + Complex(0, energies[a] - energies[b]);
        sums(a, b) = repeats_first(a, b) ? sums(0, 0)
                                         : sums(a, b) + terminator(bath, s, weights, conjugated);
      }
    }
  };
  complete(values.left, left_energies_, false);
  complete(values.right, right_energies_, true);
  return values;
}

}  // namespace heomx::detail
