#include "hierarchy/sector_cells.hpp"

#include <algorithm>
#include <cmath>

#include "support/matrices.hpp"
#include "system/charges.hpp"
#include "system/parity.hpp"

namespace heomx::detail {

SectorCells::SectorCells(const Sectors& sectors, const std::vector<Mode>& modes)
    : sectors_(sectors) {
  for (const Mode& mode : modes) mode_charges_.push_back(mode.sign * sectors.steps[mode.bath]);
  const std::size_t d = sectors.charges.size();
  for (std::uint32_t cell = 0; cell < d * d; ++cell)
    cells_[wrapped(sectors.charges[cell / d] - sectors.charges[cell % d])].push_back(cell);
}

std::int64_t SectorCells::charge(IndexView index) const {
  std::int64_t sum = 0;
  for (const Quanta q : index) sum += q.count * mode_charges_[q.mode];
  return wrapped(sum);
}

std::uint32_t SectorCells::sector(std::int64_t ado_charge, std::size_t a, std::size_t b) const {
  const std::vector<std::int64_t>& kept = sectors_.kept;
  const std::int64_t own = wrapped(sectors_.charges[a] - sectors_.charges[b] - ado_charge);
  const auto found = std::lower_bound(kept.begin(), kept.end(), own);
  return found != kept.end() && *found == own ? static_cast<std::uint32_t>(found - kept.begin())
                                              : absent;
}

void SectorCells::list(IndexView index, std::vector<std::uint32_t>& cells) const {
  cells.clear();
  const std::int64_t own = charge(index);
  for (const std::int64_t sector : sectors_.kept) {
    if (const auto found = cells_.find(wrapped(sector + own)); found != cells_.end())
      cells.insert(cells.end(), found->second.begin(), found->second.end());
  }
  if (sectors_.kept.size() > 1) std::sort(cells.begin(), cells.end());
}

double SectorCells::count(IndexView index) const {
  double sum = 0;
  const std::int64_t own = charge(index);
  for (const std::int64_t sector : sectors_.kept) {
    if (const auto found = cells_.find(wrapped(sector + own)); found != cells_.end())
      sum += static_cast<double>(found->second.size());
  }
  return sum;
}

SectorCells::Census SectorCells::census(const Membership& membership,
                                        const Membership::Census& ados) const {
  double sum = 0;
  if (ados.exact && ados.members < 1e6) {
    walk(membership, {}, [&](const MultiIndex& index) {
      sum += index.empty() ? 0 : count(index);
      return true;
    });
    return {sum, true};
  }
  // Most members are at the edge. Random walks reach it, a quantum at a time.
  constexpr std::size_t samples = 2000;
  constexpr std::size_t most_steps = 40;
  for (std::size_t sample = 0; sample < samples; ++sample) {
    MultiIndex index;
    for (std::size_t step = 0; step < most_steps; ++step) {
      std::size_t k =
          membership.next_child(index, Key::of(sample, step).bucket(membership.modes()));
      if (k == membership.modes()) k = membership.next_child(index, 0);
      if (k == membership.modes()) break;
      raise(index, k);
    }
    sum += count(index);
  }
  return {std::min(ados.members, 1e300) * (sum / samples), false};
}

Fermions::Fermions(IndexView index, const std::vector<Mode>& modes) {
  for (const Quanta q : index) {
    const Mode& mode = modes[q.mode];
    if (!mode.fermionic) continue;
    count += 1;
    pairs += mode.sign > 0 && index.count(mode.conjugate) > 0 ? 1 : 0;
  }
}

// An odd factor on the left gives −i A (P ρ P), and one on the right +i (P ρ P) B.
Supports::Sandwiches past_fermions(const Matrix& left, const Matrix& right, const Matrix& parity) {
  if (parity.dimension() == 0) return {{left, right}};
  Supports::Sandwiches terms;
  for (const bool odd_left : {false, true}) {
    for (const bool odd_right : {false, true}) {
      Matrix a = graded_part(left, parity, odd_left);
      Matrix b = graded_part(right, parity, odd_right);
      if (frobenius_norm(a) <= charge_rounding * frobenius_norm(left) ||
          frobenius_norm(b) <= charge_rounding * frobenius_norm(right))
        continue;
      if (odd_left) {
        a = Complex(0, -1) * a * parity;
        b = odd_right ? b : parity * b;
      }
      if (odd_right) {
        a = Complex(0, 1) * parity * a;
        b = odd_left ? b : parity * b;
      }
      terms.emplace_back(a, b);
    }
  }
  return terms;
}

}  // namespace heomx::detail
