#include "propagate/exponential.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace heomx::detail {
namespace {

// With ‖δA‖ ≤ 1/64, the first term beyond this order is below 1e-17 of the first.
constexpr int order = 7;
// A large matrix is multiplied in contiguous square tiles of this side.
constexpr std::size_t side = 48;

// visit(place in the matrix, place in its tiles, length) for each run of a row within a tile.
template <class Visit>
void for_runs(std::size_t size, std::size_t tiles, const Visit& visit) {
  for (std::size_t row = 0; row < size; ++row) {
    for (std::size_t t = 0; t < tiles; ++t) {
      visit(row * size + t * side, ((row / side * tiles + t) * side + row % side) * side,
            std::min(side, size - t * side));
    }
  }
}

}  // namespace

Exponential::Exponential(Dynamics& dynamics, std::size_t size, std::vector<double> columns,
                         double typical)
    : dynamics_(dynamics),
      simd_(dynamics.generator().simd()),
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

Exponential Exponential::of_step(Dynamics& dynamics, std::size_t size, std::vector<double> change) {
  Exponential powers(dynamics, size, std::vector<double>(size * size), 1);
  powers.rungs_.push_back(std::move(change));
  return powers;
}

// All these matrices commute, so their storage by columns needs no care.
std::vector<double> Exponential::product(const std::vector<double>& left,
                                         const std::vector<double>& right) const {
  std::vector<double> result(size_ * size_);
  if (size_ <= 4 * side) {
    const std::array<const double*, 2> factors{left.data(), right.data()};
    simd_.products(size_, 1, factors.data(), result.data());
    return result;
  }
  dynamics_.team().work_alone(false);
  const std::size_t tiles = (size_ + side - 1) / side;
  std::vector<double> a(tiles * tiles * side * side);
  std::vector<double> b(a.size());
  std::vector<double> c(a.size());
  for_runs(size_, tiles, [&](std::size_t plain, std::size_t tiled, std::size_t length) {
    std::copy_n(&left[plain], length, &a[tiled]);
    std::copy_n(&right[plain], length, &b[tiled]);
  });
  for (std::size_t i = 0; i < tiles; ++i) {
    dynamics_.poll();
    dynamics_.team().for_each(tiles, [&](std::size_t j, std::size_t) {
      std::vector<const double*> factors;
      for (std::size_t k = 0; k < tiles; ++k) {
        factors.push_back(&a[(i * tiles + k) * side * side]);
        factors.push_back(&b[(k * tiles + j) * side * side]);
      }
      simd_.products(side, tiles, factors.data(), &c[(i * tiles + j) * side * side]);
    });
  }
  for_runs(size_, tiles, [&](std::size_t plain, std::size_t tiled, std::size_t length) {
    std::copy_n(&c[tiled], length, &result[plain]);
  });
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
  if (count > 0) rung(static_cast<std::size_t>(std::ilogb(count)));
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
