#include "propagate/exponential.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace heomx::detail {
namespace {

// With ‖δA‖ ≤ 1/64, the first term beyond this order is below 1e-17 of the first.
constexpr int order = 7;

}  // namespace

Exponential::Exponential(const simd::Table& simd, std::size_t size, std::vector<double> columns,
                         double typical)
    : simd_(simd),
      size_(size),
      columns_(std::move(columns)),
      shortest_(typical),
      pointers_(size),
      weights_(size),
      term_(size) {
  for (std::size_t j = 0; j < size; ++j) {
    double sum = 0;
    for (std::size_t i = 0; i < size; ++i) sum += std::abs(columns_[j * size + i]);
    norm_ = std::max(norm_, sum);
  }
  while (shortest_ * norm_ > 1.0 / 64) shortest_ /= 2;
}

// All these matrices commute, so their storage by columns needs no care.
std::vector<double> Exponential::product(const std::vector<double>& left,
                                         const std::vector<double>& right) const {
  std::vector<double> result(size_ * size_);
  const std::array<const double*, 2> factors{left.data(), right.data()};
  simd_.products(size_, 1, factors.data(), result.data());
  return result;
}

const std::vector<double>& Exponential::rung(std::size_t k) {
  if (rungs_.empty()) {
    // Horner's rule: F ← (δA / m) (1 + F).
    std::vector<double> f = columns_;
    for (double& value : f) value *= shortest_ / order;
    for (int m = order - 1; m > 0; --m) {
      f = product(columns_, f);
      for (std::size_t e = 0; e < f.size(); ++e) f[e] = (f[e] + columns_[e]) * (shortest_ / m);
    }
    rungs_.push_back(std::move(f));
  }
  while (rungs_.size() <= k) {
    // (1 + F)² − 1, which keeps the digits of slow modes.
    std::vector<double> f = product(rungs_.back(), rungs_.back());
    for (std::size_t e = 0; e < f.size(); ++e) f[e] += 2 * rungs_.back()[e];
    rungs_.push_back(std::move(f));
  }
  return rungs_[k];
}

void Exponential::multiply(const std::vector<double>& matrix, const double* c, double factor,
                           double* out) {
  for (std::size_t j = 0; j < size_; ++j) {
    pointers_[j] = &matrix[j * size_];
    weights_[j] = factor * c[j];
  }
  simd_.combine(pointers_.data(), weights_.data(), size_, 0, size_, out);
}

void Exponential::advance(double* c, double t) {
  const auto add_term = [&] {
    for (std::size_t i = 0; i < size_; ++i) c[i] += term_[i];
  };
  // It may exceed every integer type.
 double count = std::round(t / shortest_);
  const double rest = t - count * shortest_;
  for (std::size_t k = 0; count > 0; ++k) {
const bool odd = std::fmod(count, 2.0) != 0;
count = std::floor(count / 2);
if (!odd) continue;
    multiply(rung(k), c, 1, term_.data());
    add_term();
  }
  std::copy_n(c, size_, term_.data());
  double bound = std::abs(rest) * norm_;
  for (int m = 1; m <= order && bound > 1e-17; ++m) {
 bound *= std::abs(rest) * norm_ / (m + 1);
    multiply(columns_, term_.data(), rest / m, term_.data());
    add_term();
  }
}

}  // namespace heomx::detail
