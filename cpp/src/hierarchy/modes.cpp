#include "hierarchy/modes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/checks.hpp"

namespace heomx::detail {
namespace {

constexpr double same_rate = 1e-12;

void check_exponents(const std::vector<Exponent>& exponents, std::size_t bath, const char* name) {
  for (std::size_t k = 0; k < exponents.size(); ++k) {
    const auto [amplitude, rate] = exponents[k];
    require(std::isfinite(amplitude.real() + amplitude.imag() + rate.real() + rate.imag()),
            "baths[", bath, "].", name, "[", k, "] is NaN or infinite");
    require(rate.real() > 0, "baths[", bath, "].", name, "[", k, "] has the rate ", rate,
            "; its real part must be positive");
  }
}

// Sets `conjugate` and b for the modes from `first` on, and makes conjugate rates exactly so.
void pair_up(std::vector<Mode>& modes, std::size_t first) {
  std::vector<bool> paired(modes.size());
  for (std::size_t k = first; k < modes.size(); ++k) {
    if (paired[k]) continue;
    const Complex wanted = std::conj(modes[k].rate);
    std::size_t l = k;
    while (l < modes.size() &&
           (paired[l] || std::abs(modes[l].rate - wanted) > same_rate * std::abs(wanted))) {
      ++l;
    }
    require(l < modes.size(), "baths[", modes[k].bath, "].exponents has the rate ", modes[k].rate,
            " without its conjugate; add that, with zero amplitude if C(t) has no such term");
    paired[l] = true;
    modes[l].rate = l == k ? wanted.real() : wanted;
    modes[k].conjugate = static_cast<std::uint16_t>(l);
    modes[l].conjugate = static_cast<std::uint16_t>(k);
    modes[k].b = std::conj(modes[l].a);
    modes[l].b = std::conj(modes[k].a);
  }
}

// The same for terms of C⁺ and C⁻, which alternate.
void pair_signs(std::vector<Mode>& modes, std::size_t first, const Bath& bath, std::size_t j) {
  require(bath.exponents.size() % 2 == 0 && bath.residual.size() % 2 == 0 && bath.transfers.empty(),
          "baths[", j, "] must have as many terms of C⁺ as of C⁻, and no transfers");
  for (std::size_t k = first; k < modes.size(); ++k) {
    const bool plus = (k - first) % 2 == 0;
    const std::size_t l = plus ? k + 1 : k - 1;
    const Complex wanted = std::conj(modes[k].rate);
    require(std::abs(modes[l].rate - wanted) <= same_rate * std::abs(wanted), "baths[", j,
            "].exponents has the rate ", modes[k].rate, " in C⁺, which needs its conjugate in C⁻");
    modes[l].rate = wanted;
    modes[k].conjugate = static_cast<std::uint16_t>(l);
    modes[k].b = std::conj(modes[l].a);
    modes[k].sign = plus ? 1 : -1;
    modes[k].fermionic = bath.kind == BathKind::fermionic;
  }
}

// Sets `feeds`, `cluster` and `scale` for the modes from `first` on.
void join_clusters(std::vector<Mode>& modes, std::size_t first, const Bath& bath, std::size_t j) {
  const std::size_t count = modes.size() - first;
  std::vector<std::size_t> label(count);
  std::iota(label.begin(), label.end(), std::size_t{0});
  for (const auto [source, target, rate] : bath.transfers) {
    require(source < count && target < count && source != target && std::isfinite(rate), "baths[",
            j, "].transfers must join two different exponents at a finite rate");
    require(modes[first + source].rate.imag() == 0 && modes[first + target].rate.imag() == 0,
            "baths[", j, "].transfers must join exponents of real rate");
    modes[first + target].feeds.push_back({first + source, first + target, rate});
    const std::size_t from = label[source];
    const std::size_t to = label[target];
    std::replace(label.begin(), label.end(), from, to);
  }
  for (std::size_t k = 0; k < count; ++k) {
    Mode& mode = modes[first + k];
    for (std::size_t l = 0; l < count; ++l) {
      if (label[l] != label[k]) continue;
      const Mode& other = modes[first + l];
      mode.cluster.push_back(first + l);
      mode.scale = std::max(mode.scale, std::sqrt(std::max(std::abs(other.a), std::abs(other.b))));
    }
    if (mode.cluster.size() == 1) mode.cluster.clear();
  }
}

}  // namespace

std::vector<Mode> list_modes(const std::vector<Bath>& baths) {
  std::vector<Mode> modes;
  for (std::size_t j = 0; j < baths.size(); ++j) {
    check_exponents(baths[j].exponents, j, "exponents");
    check_exponents(baths[j].residual, j, "residual");
    const std::size_t first = modes.size();
    require(first + baths[j].exponents.size() <= UINT16_MAX, "the baths have more than ",
            UINT16_MAX, " explicit exponents");
    for (const auto [amplitude, rate] : baths[j].exponents) {
      modes.push_back({rate, amplitude, {}, 0, j});
    }
    if (baths[j].kind == BathKind::hermitian) {
      pair_up(modes, first);
    } else {
      pair_signs(modes, first, baths[j], j);
    }
    join_clusters(modes, first, baths[j], j);
  }
  return modes;
}

bool has_complex_rates(const std::vector<Mode>& modes) {
  return std::any_of(modes.begin(), modes.end(),
                     [](const Mode& mode) { return mode.rate.imag() != 0; });
}

}  // namespace heomx::detail
