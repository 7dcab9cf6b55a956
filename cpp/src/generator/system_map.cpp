#include "generator/system_map.hpp"

#include <map>

#include "support/matrices.hpp"

namespace heomx::detail {
namespace {

std::vector<std::uint32_t> nonzeros(const Matrix& matrix) {
  std::vector<std::uint32_t> places;
  for (std::uint32_t e = 0; e < matrix.dimension() * matrix.dimension(); ++e) {
    if (matrix.data()[e] != 0.0) places.push_back(e);
  }
  return places;
}

}  // namespace

SystemMap::SystemMap(const std::vector<Sandwich>& sandwiches) {
  if (sandwiches.empty()) return;
  const auto d = static_cast<std::uint32_t>(sandwiches[0].first.dimension());
  elements_ = std::size_t{d} * d;
  std::map<std::pair<std::uint32_t, std::uint32_t>, Complex> sums;  // By (in, out).
  for (const auto& [left, right] : sandwiches) {
    const std::vector<std::uint32_t> in_left = nonzeros(left);
    const std::vector<std::uint32_t> in_right = nonzeros(right);
    // An entry costs about as much as three of the 4d³ or more vectorized multiplications.
    if (3 * in_left.size() * in_right.size() > elements_ * d + 300) {
      factors_.emplace_back(Planes(left), Planes(right));
      continue;
    }
    for (const std::uint32_t l : in_left) {
      for (const std::uint32_t r : in_right) {
        sums[{l % d * d + r / d, l / d * d + r % d}] += left.data()[l] * right.data()[r];
      }
    }
  }
  for (const auto& [place, value] : sums) {
    const auto [in, out] = place;
    if (value != 0.0) entries_.push_back({out, in, in % d * d + in / d, value});
  }
}

SystemMap SystemMap::lindblad(const std::vector<Jump>& jumps) {
  if (jumps.empty()) return {};
  const std::size_t d = jumps[0].matrix.dimension();
  std::vector<Sandwich> sandwiches;
  Matrix damping(d);
  for (const auto& [jump, rate] : jumps) {
    sandwiches.emplace_back(rate * jump, adjoint(jump));
    damping = damping + (-rate / 2) * (adjoint(jump) * jump);
  }
  sandwiches.emplace_back(damping, identity(d));
  sandwiches.emplace_back(identity(d), damping);
  return SystemMap(sandwiches);
}

SystemMap SystemMap::commutator(const Matrix& hermitian) {
  const Matrix one = identity(hermitian.dimension());
  return SystemMap({{Complex(0, -1) * hermitian, one}, {one, Complex(0, 1) * hermitian}});
}

void SystemMap::add(const double* packed, const double* partner, double* out,
                    Workpiece& work) const {
  for (const Entry& e : entries_) {
    out[e.out] += e.value.real() * packed[e.in] + e.value.imag() * partner[e.in_transposed];
  }
  for (const auto& [left, right] : factors_) {
    work.load_packed(packed, partner);
    work.multiply_left(left);
    work.multiply_right(right);
    const double* image = work.im();
    for (std::size_t e = 0; e < elements_; ++e) out[e] += image[e];
  }
}

}  // namespace heomx::detail
