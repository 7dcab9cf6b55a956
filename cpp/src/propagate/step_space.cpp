#include "propagate/step_space.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "propagate/stepper.hpp"

namespace heomx::detail {

StepSpace::StepSpace(Dynamics& dynamics, const double* x) : dynamics_(dynamics) {
  storage_.push_back(dynamics.allocate());
  norms_ = {dynamics.combine({x}, {1.0}, storage_[0].data())};
  basis_ = {storage_[0].data()};
}

double* StepSpace::next() {
  if (storage_.size() == basis_.size()) storage_.push_back(dynamics_.allocate());
  dynamics_.combine({basis_.back()}, {1 / norms_.back()}, storage_.back().data());
  return storage_.back().data();
}

void StepSpace::add(double error, std::vector<double> rows) {
  double* w = storage_.back().data();
  // Taking the start away first keeps the digits of a slow change.
  dynamics_.combine({w, basis_.back()}, {1, -1 / norms_.back()}, w);
  columns_.push_back(dynamics_.orthogonalize(basis_, norms_, w));
  basis_.push_back(w);
  norms_.push_back(columns_.back().back());
  errors_.push_back(error + epsilon / 2);
  rows_.push_back(std::move(rows));

  const std::size_t size = basis_.size();
  std::vector<double> change(size * size);
  for (std::size_t k = 0; k < columns_.size(); ++k)
    std::copy(columns_[k].begin(), columns_[k].end(), &change[k * size]);
  change.back() = -1;
  powers_ = std::make_unique<Exponential>(Exponential::of_step(dynamics_, size, std::move(change)));
  c_ = origin();
  at_ = 0;
  mixed_.clear();
}

std::vector<double> StepSpace::origin() const {
  std::vector<double> c(basis_.size());
  c[0] = norms_[0];
  return c;
}

double StepSpace::repeated_error(const std::vector<double>& c) const {
  double sum = 0;
  for (std::size_t k = 0; k < errors_.size(); ++k) sum += errors_[k] * std::abs(c[k]);
  return sum;
}

double StepSpace::state(double steps, double* x) {
  std::vector<double> c = origin();
  advance(c, steps);
  for (std::size_t k = 0; k < c.size(); ++k) c[k] = norms_[k] > 0 ? c[k] / norms_[k] : 0;
  return dynamics_.combine(basis_, c, x);
}

// All series have the same basis, so their rows add up to those of a series for x(nτ) itself.
void StepSpace::root(const LejaBasis& series, double steps, double offset,
                     std::vector<double>& out) {
  if (mixed_.empty() || steps != at_) {
    advance(c_, steps - at_);
    at_ = steps;
    for (const auto& rows : rows_) mixed_.resize(std::max(mixed_.size(), rows.size()));
    Dynamics::Vectors starts;
    // Step n reaches only the first n + 1 vectors.
    for (std::size_t k = 0; k < rows_.size() && static_cast<double>(k) <= steps; ++k) {
      rows_[k].resize(mixed_.size());
      starts.push_back(rows_[k].data());
    }
    dynamics_.generator().simd().combine(starts.data(), c_.data(), starts.size(), 0, mixed_.size(),
                                         mixed_.data());
  }
  dynamics_.combine_rows(mixed_, series.coefficients(offset, mixed_.size() / out.size()), out);
}

}  // namespace heomx::detail
