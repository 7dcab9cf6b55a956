#include "propagate/leja_basis.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace heomx::detail {
namespace {

double dot(const double* a, const double* b, std::size_t count) {
  double sums[8] = {};
  std::size_t i = 0;
  for (; i + 8 <= count; i += 8) {
    for (std::size_t lane = 0; lane < 8; ++lane) sums[lane] += a[i + lane] * b[i + lane];
  }
  double sum = 0;
  for (; i < count; ++i) sum += a[i] * b[i];
  for (const double part : sums) sum += part;
  return sum;
}

double real_of_product(Complex a, Complex b) { return a.real() * b.real() - a.imag() * b.imag(); }

Complex exponential(double h, Complex z) {
  if (h * z.real() < -80) return 0;
  // The phase is large, so what its rounding drops is put back.
  return std::exp(h * z) * Complex(1, std::fma(h, z.imag(), -h * z.imag()));
}

// |(z − node)(z − conj node)|², or |z − node|² for a real node.
double factor_squared(Complex z, Complex node) {
  const double square = std::norm(z - node);
  return node.imag() == 0 ? square : square * std::norm(z - std::conj(node));
}

}  // namespace

LejaBasis::LejaBasis(const Hull& hull) : vertices_(hull.vertices()) {
  for (const Complex vertex : vertices_) unit_ = std::max(unit_, std::abs(vertex));
  for (std::size_t v = 0; v < vertices_.size(); ++v) {
    offer(vertices_[v] / unit_, vertices_[v] / unit_, 0);
    if (v > 0) offer(vertices_[v - 1] / unit_, vertices_[v] / unit_, 2);
  }
}

void LejaBasis::offer(Complex from, Complex to, int splits) {
  // Not the middle: on an even grid, a fast oscillation can pass for a slow one.
  const Complex point = from + 0.477464829275686 * (to - from);
  if (splits > 0) {
    offer(from, point, splits - 1);
    offer(point, to, splits - 1);
    return;
  }
  double square = 1;
  const double reciprocal = 1 / unit_;
  for (std::size_t k = 0; k < size();) {
    const std::size_t zeros = nodes_[k].point.imag() == 0 ? 1 : 2;
    const double scale = recurrence_[k].scale * reciprocal;
    const double divisor = zeros == 1 ? scale : scale * scale;
    square *= factor_squared(point, nodes_[k].point * reciprocal) / (divisor * divisor);
    k += zeros;
  }
  candidates_.push_back({point, from, to, square});
}

void LejaBasis::add_node() {
  const auto smaller = [](const Candidate& a, const Candidate& b) { return a.square < b.square; };
  Complex chosen = std::max_element(candidates_.begin(), candidates_.end(), smaller)->point;
  // Its own stretch splits. So do those that it lands beside, across a thin hull: their candidates
  // would no longer speak for them.
  for (std::size_t c = candidates_.size(); c-- > 0;) {
    if (std::norm(candidates_[c].point - chosen) >
        0.3 * std::norm(candidates_[c].to - candidates_[c].from))
      continue;
    const Candidate spent = std::exchange(candidates_[c], candidates_.back());
    candidates_.pop_back();
    if (spent.from != spent.to) offer(spent.from, spent.to, 1);
  }
  if (chosen.imag() < 1e-30) chosen.imag(0);
  double largest = 0;
  for (Candidate& candidate : candidates_) {
    candidate.square *= factor_squared(candidate.point, chosen);
    largest = std::max(largest, candidate.square);
  }
  const double shrink = 1 / largest;
  for (Candidate& candidate : candidates_) candidate.square *= shrink;

  const Complex z = chosen * unit_;
  const std::size_t k = size();
  std::vector<Complex> values(k + 1, 1.0);
  for (std::size_t j = 0; j < k; ++j) {
    const auto [shift, coupling, scale] = recurrence_[j];
    // As a product of its factors, which loses no digits beside a zero.
    const Complex node = nodes_[j].point;
    const double inverse = 1 / scale;
    values[j + 1] = coupling == 0
                        ? (z - shift) * inverse * values[j]
                        : (z - node) * inverse * ((z - std::conj(node)) * inverse) * values[j - 1];
  }
  const auto add_sample = [&](Complex factor, Recurrence recurrence) {
    const std::size_t start = table_.size();
    table_.resize(start + size());
    for (std::size_t j = 0; j < k; ++j) table_[start + j] = real_of_product(factor, values[j]);
    nodes_.push_back({z, factor});
    recurrence_.push_back(recurrence);
  };
  const bool pair = chosen.imag() != 0;
  const double scale = unit_ * std::pow(largest, pair ? 0.25 : 0.5);
  add_sample(1.0 / values[k], {z.real(), 0, scale});
  if (pair)
    add_sample(Complex(0, -scale / z.imag()) / values[k],
               {z.real(), z.imag() / scale * z.imag(), scale});
}

bool LejaBasis::extend(std::vector<double>& g, double h, double smallest, std::size_t most) {
  // An oscillation that lasts needs about a term for each radian.
  double least = run;
  for (const Complex z : vertices_) {
    if (h * z.real() > -5) least = std::max(least, 0.7 * h * z.imag());
  }
  while (static_cast<double>(g.size()) <= least || !has_died_down(g, smallest)) {
    if (g.size() >= most) return false;
    for (std::size_t i = 0; i < run; ++i) {
      const std::size_t k = g.size();
      while (size() <= k) add_node();
      const double sample = real_of_product(nodes_[k].factor, exponential(h, nodes_[k].point));
      g.push_back(sample - dot(row(k), g.data(), k));
    }
  }
  return true;
}

bool LejaBasis::has_died_down(const std::vector<double>& g, double smallest) const {
  double largest = 0;
  for (std::size_t k = g.size() - run; k < g.size(); ++k) {
    if (!(std::abs(g[k]) <= largest)) largest = std::abs(g[k]);
  }
  if (largest <= smallest) return true;
  if (!(largest < 1e-9)) return false;
  // Rounding leaves about ε times what cancels. On a thin hull, whose pairs of points nearly
  // coincide, that is far more than the coefficients' own sum.
  double cancelled = 0;
  for (std::size_t k = g.size() - run; k < g.size(); ++k) {
    double sum = 0;
    for (std::size_t j = 0; j < k; ++j) sum += std::max(std::abs(row(k)[j]), 1.0) * std::abs(g[j]);
    cancelled = std::max(cancelled, sum);
  }
  return largest <= 2 * std::numeric_limits<double>::epsilon() * cancelled;
}

// The quotient is entire, and largest where exp(hz) is: on the right of the hull.
double LejaBasis::tail_quotient(const std::vector<double>& g, std::size_t k,
                                std::size_t last) const {
  const auto at = [&](Complex z) {
    Complex before = 0;
    Complex value = 1;
    Complex sum = 0;
    for (std::size_t j = k; j + 1 < g.size(); ++j) {
      const auto [shift, coupling, scale] = recurrence_[j];
      before = std::exchange(value, ((z - shift) * value + coupling * before) / scale);
      if (j >= last) sum += g[j + 1] * value;
    }
    return std::abs(sum);
  };
  double largest = at(0);
  for (std::size_t v = 1; v < vertices_.size() && vertices_[v].imag() >= vertices_[v - 1].imag();
       ++v) {
    largest = std::max({largest, at(vertices_[v]), at((vertices_[v - 1] + vertices_[v]) / 2.0)});
  }
  return largest;
}

void LejaBasis::to_lagrange(std::vector<double>& rows, std::size_t length) const {
  for (std::size_t k = rows.size() / length; k-- > 1;) {
    const double* from = &rows[k * length];
    for (std::size_t j = 0; j < k; ++j) {
      const double weight = row(k)[j];
      double* to = &rows[j * length];
      for (std::size_t e = 0; e < length; ++e) to[e] -= weight * from[e];
    }
  }
}

std::vector<double> LejaBasis::samples(double h, std::size_t count) const {
  std::vector<double> values(count);
  Complex value;
  for (std::size_t k = 0; k < count; ++k) {
    if (recurrence_[k].coupling == 0) value = exponential(h, nodes_[k].point);
    values[k] = real_of_product(nodes_[k].factor, value);
  }
  return values;
}

std::vector<double> LejaBasis::coefficients(double h, std::size_t count) const {
  std::vector<double> g = samples(h, count);
  for (std::size_t k = 1; k < count; ++k) g[k] -= dot(row(k), g.data(), k);
  return g;
}

SeriesPlan plan_series(LejaBasis& basis, double span, double longest, double error_rate) {
  std::vector<double> g;
  const auto fits = [&](double h) {
    g.clear();
    return basis.extend(g, h, std::min(error_rate * h, 1e-3), most_series_terms);
  };
  double high = std::min(span, longest);
  double low = fits(high) ? high : std::min(high / 2, 100 / basis[0].scale);
  while (high > 1.05 * low) {
    const double middle = std::sqrt(low) * std::sqrt(high);
    (fits(middle) ? low : high) = middle;
  }
  const double h = span / std::ceil(span / low);
  if (h < span) fits(h);
  return {h, static_cast<double>(g.size())};
}

double LejaStart::terms(double duration, double tolerance) {
  const SeriesPlan plan = plan_series(basis, duration, HUGE_VAL, tolerance / duration);
  return plan.terms * duration / plan.length;
}

}  // namespace heomx::detail
