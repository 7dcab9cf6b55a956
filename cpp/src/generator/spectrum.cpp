#include "generator/spectrum.hpp"

#include <algorithm>
#include <cmath>

namespace heomx::detail {
namespace {

// Column `level` of U† V U.
std::vector<Complex> coupling_column(const Space& space, std::size_t bath, std::size_t level) {
  const Matrix& u = space.eigenbasis.vectors;
  const Matrix& v = space.model.baths[bath].coupling;
  std::vector<Complex> result(space.dimension());
  for (std::size_t p = 0; p < result.size(); ++p) {
    Complex product = 0;
    for (std::size_t q = 0; q < result.size(); ++q) product += v(p, q) * u(q, level);
    for (std::size_t c = 0; c < result.size(); ++c) result[c] += std::conj(u(p, c)) * product;
  }
  return result;
}

// −Re ⟨ab|Ξ_n|ab⟩ for the highest level on the left and the lowest on the right.
double closure_damping(const KernelInput& input, std::size_t ado) {
  const System& system = input.system;
  const std::vector<double> above = system.left().framed_energies();
  const std::vector<double> below = system.right().framed_energies();
  const auto a =
      static_cast<std::size_t>(std::max_element(above.begin(), above.end()) - above.begin());
  const auto b =
      static_cast<std::size_t>(std::min_element(below.begin(), below.end()) - below.begin());
  // NZ2 sees the frequencies to the other side's level, and the others those within a side.
  const bool across = input.closure.correction() == Correction::nz2;
  const std::size_t from_left = across ? b : a;
  const std::size_t from_right = across ? a : b;
  const std::vector<unsigned> weights = input.weights(ado);
  double damping = 0;
  for (std::size_t j = 0; j < input.model.baths.size(); ++j) {
    const auto [left, right] = input.closure.evaluate(j, input.closure_decay(ado), weights);
    const std::vector<Complex> to_a = coupling_column(system.left(), j, a);
    const std::vector<Complex> to_b = coupling_column(system.right(), j, b);
    for (std::size_t c = 0; c < to_a.size(); ++c)
      damping += std::norm(to_a[c]) * left(c, from_left).real();
    for (std::size_t c = 0; c < to_b.size(); ++c)
      damping += std::norm(to_b[c]) * right(from_right, c).real();
    damping -= to_a[a].real() * to_b[b].real() * (left(a, from_left) + right(from_right, b)).real();
  }
  return damping > 0 && std::isfinite(damping) ? damping : 0;
}

// ‖[V, ·]‖, the largest distance between an eigenvalue on the left and one on the right.
double spread_of(const System& system, std::size_t bath) {
  const std::vector<double> left = Eigenbasis(system.left().model.baths[bath].coupling).energies;
  const std::vector<double> right = Eigenbasis(system.right().model.baths[bath].coupling).energies;
  return widest_gap(left, right);
}

// The ADO whose γ_n has the largest score, and of equals the first in the usual order. So the
// choice is the same for any working order and any number of ranks.
template <class Score>
std::size_t extreme_ado(const KernelInput& input, const Score& score) {
  const IndexList& own = input.set.own;
  const auto best_of = [&](std::size_t begin, std::size_t end, const auto& ado_at) {
    std::size_t best = ado_at(begin);
    double highest = -HUGE_VAL;
    for (std::size_t i = begin; i < end; ++i) {
      const std::size_t ado = std::min(ado_at(i), own.partner(ado_at(i)));
      const double value = score(input.decay(ado));
      if (value > highest || (value == highest && precedes(own[ado], own[best]))) best = ado;
      highest = std::max(highest, value);
    }
    return best;
  };
  const Ranges ranges(own.size(), 4096);
  std::vector<std::size_t> winners(ranges.count());
  input.team.for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    winners[r] = best_of(ranges.begin(r), ranges.end(r), [](std::size_t i) { return i; });
  });
  return best_of(0, winners.size(), [&](std::size_t r) { return winners[r]; });
}

// γ_n of the extreme ADO of all ranks, with the closure's damping added.
template <class Score>
Complex extreme_decay(const KernelInput& input, const Score& score) {
  std::vector<double> offer(3);
  if (input.set.own.size() > 0) {
    const std::size_t ado = extreme_ado(input, score);
    const Complex decay = input.decay(ado);
    offer = {score(decay), decay.real() + closure_damping(input, ado), decay.imag()};
  }
  const std::vector<double> offers = input.ranks.gather(offer);
  std::size_t best = 0;
  for (std::size_t at = 0; at < offers.size(); at += 3) {
    if (offers[at] > offers[best]) best = at;
  }
  return {offers[best + 1], offers[best + 2]};
}

}  // namespace

// Without links the spectrum is −γ_n − iω_ab: ρ itself, the most damped ADO and the fastest
// oscillating one mark it out. The closure and the jumps add to the damping.
std::vector<Complex> find_corners(const KernelInput& input) {
  const Model& model = input.model;
  const Complex damped = extreme_decay(input, [](Complex decay) { return decay.real(); });
  const Complex oscillating =
      extreme_decay(input, [](Complex decay) { return std::abs(decay.imag()); });
  double damping =
      (frobenius_norm(input.system.left().loss) + frobenius_norm(input.system.right().loss)) / 2 /
      std::sqrt(static_cast<double>(input.system.shape.rows));
  for (const auto& [jump, rate] : model.jumps) {
    damping = std::max(damping, std::abs(rate) * std::pow(frobenius_norm(jump), 2));
  }
  const double bandwidth = input.system.bandwidth(true);
  std::vector<Complex> corners{{0, bandwidth}};
  for (const Complex decay : {damped, oscillating}) {
    corners.emplace_back(-decay.real() - damping, std::abs(decay.imag()) + bandwidth);
  }
  std::vector<double> spreads;
  spreads.reserve(model.baths.size());
  for (std::size_t j = 0; j < model.baths.size(); ++j)
    spreads.push_back(spread_of(input.system, j));
  add_ladder_corners(input.set, spreads, bandwidth, corners);
  return corners;
}

// The links of one mode split its ladder by about s √n ‖[V, ·]‖, half-way up it.
void add_ladder_corners(const AdoSet& set, const std::vector<double>& spreads, double bandwidth,
                        std::vector<Complex>& corners) {
  for (std::size_t k = 0; k < set.modes.size(); ++k) {
    const Mode& mode = set.modes[k];
    const auto n = static_cast<double>(set.membership.most(k));
    const double splitting = std::sqrt(n) * mode.scale * spreads[mode.bath];
    corners.emplace_back(-n * mode.rate.real() / 2,
                         bandwidth + n * std::abs(mode.rate.imag()) + splitting);
  }
}

}  // namespace heomx::detail
