#include "sparse/spectral_weights.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <utility>

namespace heomx::detail {

SpectralWeights::SpectralWeights(Team& team, const simd::Table& simd, const Matrix& hamiltonian,
                                 const Eigenbasis& eigenbasis, double rate, double accuracy)
    : simd_(simd),
      rate_(rate),
      accuracy_(accuracy),
      real_(is_real(hamiltonian) || std::isinf(rate)),
      lines_(hamiltonian.dimension()) {
  if (std::isinf(rate)) {
    nodes_ = {0};
    for (std::uint32_t r = 0; r < lines_.size(); ++r) lines_[r] = {{r}, {1}, {}};
    return;
  }
  const std::vector<double>& energies = eigenbasis.energies;
  std::vector<std::size_t> levels(energies.size());
  std::iota(levels.begin(), levels.end(), std::size_t{0});
  std::sort(levels.begin(), levels.end(),
            [&](std::size_t a, std::size_t b) { return energies[a] < energies[b]; });
  add_bands(energies, std::move(levels));
  team.for_each(lines_.size(), [&](std::size_t r, std::size_t) {
    lines_[r] = line_of(hamiltonian, eigenbasis.vectors, r);
  });
}

// Interpolation gains a factor of exp(asinh(rate / half-width)) with each node. A wide gap, such as
// an optical one, needs none.
void SpectralWeights::add_bands(const std::vector<double>& energies,
                                std::vector<std::size_t> levels) {
  const double half = (energies[levels.back()] - energies[levels.front()]) / 2;
  const double needed = 2 + std::ceil(-std::log(accuracy_) / std::asinh(rate_ / half));
  const auto apart = [&](std::size_t a, std::size_t b) {
    return energies[b] - energies[a] > std::max(half / 2, 2 * rate_);
  };
  if (const auto gap = std::adjacent_find(levels.begin(), levels.end(), apart);
      gap != levels.end()) {
    add_bands(energies, {levels.begin(), gap + 1});
    add_bands(energies, {gap + 1, levels.end()});
    return;
  }
  if (needed >= static_cast<double>(levels.size())) {
    bands_.push_back({levels, nodes_.size(), levels.size(), {}});
    for (const std::size_t level : levels) nodes_.push_back(energies[level]);
    return;
  }
  Band band{std::move(levels), nodes_.size(), static_cast<std::size_t>(needed), {}};
  const double centre = energies[band.levels.front()] + half;
  std::vector<double> angles(band.nodes);
  for (std::size_t i = 0; i < band.nodes; ++i) {
    angles[i] = std::acos(-1.0) * (static_cast<double>(i) + 0.5) / needed;
    nodes_.push_back(centre + half * std::cos(angles[i]));
  }
  // The barycentric formula. At a node itself, its term swamps the others.
  for (const std::size_t level : band.levels) {
    const double x = half > 0 ? (energies[level] - centre) / half : 0;
    std::vector<double> terms(band.nodes);
    for (std::size_t i = 0; i < band.nodes; ++i) {
      const double gap = x - std::cos(angles[i]);
      terms[i] = (i % 2 == 0 ? 1 : -1) * std::sin(angles[i]) / (gap == 0 ? 1e-100 : gap);
    }
    const double sum = std::accumulate(terms.begin(), terms.end(), 0.0);
    for (const double term : terms) band.lagrange.push_back(term / sum);
  }
  bands_.push_back(std::move(band));
}

std::vector<Complex> SpectralWeights::weights_of(const Matrix& vectors, std::size_t r,
                                                 std::size_t c) const {
  std::vector<Complex> weights(nodes_.size());
  for (const Band& band : bands_) {
    Complex* own = &weights[band.first_node];
    for (std::size_t i = 0; i < band.levels.size(); ++i) {
      const Complex product = vectors(r, band.levels[i]) * std::conj(vectors(c, band.levels[i]));
      if (band.lagrange.empty()) {
        own[i] = product;
        continue;
      }
      for (std::size_t n = 0; n < band.nodes; ++n)
        own[n] += product * band.lagrange[i * band.nodes + n];
    }
  }
  return weights;
}

// Judged by the least smooth f, which is rate / (rate + i(x − y)), at each node y.
bool SpectralWeights::matters(const std::vector<Complex>& weights) const {
  return std::any_of(nodes_.begin(), nodes_.end(), [&](double y) {
    Complex sum = 0;
    for (std::size_t n = 0; n < nodes_.size(); ++n) {
      const double x = (nodes_[n] - y) / rate_;
      sum += weights[n] * Complex(1, -x) / (1 + x * x);
    }
    return std::abs(sum) > accuracy_;
  });
}

// The partners are found by spreading out along H for as long as they matter.
SpectralWeights::Line SpectralWeights::line_of(const Matrix& hamiltonian, const Matrix& vectors,
                                               std::size_t r) const {
  const std::size_t d = lines_.size();
  std::map<std::size_t, std::vector<Complex>> found{{r, weights_of(vectors, r, r)}};
  std::vector<bool> seen(d);
  seen[r] = true;
  for (std::vector<std::size_t> front{r}; !front.empty() && found.size() < d;) {
    const std::size_t from = front.back();
    front.pop_back();
    for (std::size_t c = 0; c < d; ++c) {
      if (seen[c] || hamiltonian(from, c) == 0.0) continue;
      seen[c] = true;
      std::vector<Complex> weights = weights_of(vectors, r, c);
      if (from != r && !matters(weights)) continue;
      found.emplace(c, std::move(weights));
      front.push_back(c);
    }
  }
  Line line;
  for (const auto& partner : found)
    line.partners.push_back(static_cast<std::uint32_t>(partner.first));
  for (std::size_t n = 0; n < nodes_.size(); ++n) {
    for (const auto& partner : found) {
      line.real.push_back(partner.second[n].real());
      if (!real_) line.imaginary.push_back(partner.second[n].imag());
    }
  }
  return line;
}

std::size_t SpectralWeights::bytes() const {
  std::size_t sum = 0;
  for (const Line& line : lines_) sum += 8 * (line.real.size() + line.imaginary.size());
  return sum;
}

// out = Σ_α work.weights[α] · (row α of `rows`).
void SpectralWeights::combine(const double* rows, std::size_t length, Work& work,
                              std::vector<double>& out) const {
  for (std::size_t n = 0; n < nodes_.size(); ++n) work.vectors[n] = rows + n * length;
  out.resize(length);
  simd_.combine(work.vectors.data(), work.weights.data(), nodes_.size(), 0, length, out.data());
}

bool SpectralWeights::contract(std::size_t p, std::size_t q, const Matrix& kernel, std::size_t r,
                               bool turned, Work& work) const {
  const Line& first = lines_[p];
  const auto found = std::lower_bound(first.partners.begin(), first.partners.end(), q);
  if (found == first.partners.end() || *found != q) return false;
  const auto place = static_cast<std::size_t>(found - first.partners.begin());
  const std::size_t m = nodes_.size();
  work.vectors.resize(m);
  work.weights.resize(m);

  work.middle.assign(m, 0);
  const auto add_left = [&](const std::vector<double>& part, Complex factor) {
    for (std::size_t n = 0; n < m; ++n) work.weights[n] = part[n * first.partners.size() + place];
    combine(reinterpret_cast<const double*>(kernel.data()), 2 * m, work, work.real);
    for (std::size_t n = 0; n < m; ++n)
      work.middle[n] += factor * Complex(work.real[2 * n], work.real[2 * n + 1]);
  };
  add_left(first.real, 1);
  if (!real_) add_left(first.imaginary, {0, 1});

  const Line& second = lines_[r];
  const std::size_t count = second.partners.size();
  work.out.assign(count, 0);
  const auto add_right = [&](const std::vector<double>& part, Complex factor) {
    for (std::size_t n = 0; n < m; ++n) work.weights[n] = work.middle[n].real();
    combine(part.data(), count, work, work.real);
    for (std::size_t n = 0; n < m; ++n) work.weights[n] = work.middle[n].imag();
    combine(part.data(), count, work, work.imaginary);
    for (std::size_t i = 0; i < count; ++i)
      work.out[i] += factor * Complex(work.real[i], work.imaginary[i]);
  };
  add_right(second.real, 1);
  if (!real_) add_right(second.imaginary, {0, turned ? -1.0 : 1.0});
  return true;
}

}  // namespace heomx::detail
