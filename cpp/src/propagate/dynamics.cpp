#include "propagate/dynamics.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace heomx::detail {
namespace {

// Numbers in one task. They stay in the first-level cache while a basis streams past.
constexpr std::size_t grain = 2048;

}  // namespace

double Dynamics::vector_bytes() const {
  return std::ceil(static_cast<double>(generator_.total_size()) / generator_.ranks().count()) *
         static_cast<double>(parts_ * sizeof(double));
}

double Dynamics::apply(const double* x, simd::Update update, std::vector<ExtraTerm> extra) {
  pacer_.tick();
  double squares = 0;
  for (std::size_t part = 0; part < parts_; ++part) {
    squares += generator_.apply(team_, x, update, extra);
    x += generator_.size();
    update.y += generator_.size();
    if (update.sum != nullptr) update.sum += generator_.size();
    for (ExtraTerm& term : extra) {
      for (const double*& vector : term.vectors) vector += generator_.size();
    }
  }
  ++applications_;
  return std::sqrt(poll_with(squares));
}

double Dynamics::poll_with(double value) {
  Signal signal = Signal::proceed;
  if (monitor_) guard([&] { signal = monitor_(progress); });
  std::array<double, 3> sums{value, signal == Signal::pause ? 1.0 : 0.0,
                             signal == Signal::stop || failure_ ? 1.0 : 0.0};
  generator_.ranks().sum(sums.data(), sums.size());
  pause_wanted_ = pause_wanted_ || sums[1] > 0;
  stopped_ = sums[2] > 0;
  if (stopped_) throw Stop();
  return sums[0];
}

void Dynamics::guard(const std::function<void()>& callback) {
  try {
    if (!failure_) callback();
  } catch (...) {
    failure_ = std::current_exception();
  }
}

void Dynamics::rethrow_failure() const {
  if (failure_) std::rethrow_exception(failure_);
}

void Dynamics::turn(double* x, double time) {
  for (std::size_t part = 0; part < parts_; ++part) {
    generator_.turn(team_, x + part * generator_.size(), time);
  }
}

void Dynamics::convert(double* x, bool into_working) {
  for (std::size_t part = 0; part < parts_; ++part) {
    generator_.convert(team_, x + part * generator_.size(), into_working);
  }
}

std::vector<double> Dynamics::dots(const Vectors& vectors, const double* x) {
  const Ranges ranges(size(), grain);
  const std::size_t count = vectors.size();
  std::vector<double> partial(ranges.count() * count);
  team_.for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    for (std::size_t at = ranges.begin(r); at < ranges.end(r); at += grain) {
      generator_.simd().dots(vectors.data(), count, x, at, std::min(at + grain, ranges.end(r)),
                             &partial[r * count]);
    }
  });
  std::vector<double> sums(count);
  combine_rows(partial, std::vector<double>(ranges.count(), 1.0), sums);
  share(sums);
  return sums;
}

double Dynamics::norm(const double* x) { return std::sqrt(dots({x}, x)[0]); }

double Dynamics::combine(const Vectors& vectors, const std::vector<double>& weights, double* out) {
  const Ranges ranges(size(), grain);
  std::vector<double> partial(ranges.count());
  team_.for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    partial[r] = generator_.simd().combine(vectors.data(), weights.data(), vectors.size(),
                                           ranges.begin(r), ranges.end(r), out);
  });
  std::vector<double> squares{std::accumulate(partial.begin(), partial.end(), 0.0)};
  share(squares);
  return std::sqrt(squares[0]);
}

// Classical Gram-Schmidt streams the basis twice, and is repeated only after heavy cancellation.
std::vector<double> Dynamics::orthogonalize(Vectors basis, const std::vector<double>& norms,
                                            double* w) {
  const std::size_t count = basis.size();
  basis.push_back(w);
  std::vector<double> column(count + 1);
  for (int pass = 0; pass < 2; ++pass) {
    std::vector<double> weights = dots(basis, w);
    const double before = std::sqrt(weights[count]);
    for (std::size_t j = 0; j < count; ++j) {
      column[j] += weights[j] / norms[j];
      weights[j] /= -norms[j] * norms[j];
    }
    weights[count] = 1;
    column[count] = combine(basis, weights, w);
    if (column[count] > 0.1 * before) break;
  }
  return column;
}

void Dynamics::append_root(const double* x, std::vector<double>& roots) const {
  const std::size_t elements = root_size() / parts_;
  for (std::size_t part = 0; part < parts_; ++part, x += generator_.size()) {
    if (generator_.set().rank == 0) {
      roots.insert(roots.end(), x, x + elements);
    } else {
      roots.insert(roots.end(), elements, 0.0);
    }
  }
}

void Dynamics::share(std::vector<double>& values) const { generator_.ranks().sum(values); }

void Dynamics::combine_rows(const std::vector<double>& rows, const std::vector<double>& weights,
                            std::vector<double>& out) const {
  Vectors starts;
  for (std::size_t at = 0; at < rows.size(); at += out.size()) starts.push_back(&rows[at]);
  generator_.simd().combine(starts.data(), weights.data(), starts.size(), 0, out.size(),
                            out.data());
}

}  // namespace heomx::detail
