#include "heomx/hierarchy.hpp"

#include <algorithm>
#include <cmath>

#include "hierarchy/ado_set.hpp"
#include "hierarchy/packing.hpp"
#include "hierarchy/sector_cells.hpp"
#include "hierarchy/supports.hpp"
#include "support/checks.hpp"
#include "support/matrices.hpp"
#include "system/charges.hpp"

namespace heomx {

using detail::require;

namespace {

// For fewer ADOs, starting threads takes longer than one pass over them.
int threads_for(double ados, int requested) {
  constexpr double least = 1000;
  return ados > least ? detail::available_threads(requested) : 1;
}

std::size_t dimension_of(const State& state, const Hierarchy& hierarchy) {
  require(state.parts() == 1 || state.parts() == 2, "state has ", state.parts(),
          " parts; it must have one or two");
  if (const detail::Supports* supports = hierarchy.supports()) {
    require(state.size() == state.parts() * supports->own_size(), "state has ", state.size(),
            " numbers, but the hierarchy keeps ", supports->own_size(), " elements");
    return supports->rows();
  }
  const std::size_t ados = hierarchy.local_size();
  const std::size_t per_element = ados * state.parts();
  const auto d = static_cast<std::size_t>(
      std::lround(std::sqrt(static_cast<double>(state.size()) / static_cast<double>(per_element))));
  require(d > 0 && d * d * per_element == state.size(), "state has ", state.size(),
          " numbers, which do not fit a hierarchy of ", ados, " ADOs");
  return d;
}

// A mode whose conjugate is never excited stands alone, and has its b from that. Then ρ_n† is no
// ADO, so only whole blocks can hold the state.
void part_lone_modes(std::vector<detail::Mode>& modes, const detail::Membership& membership,
                     bool allowed) {
  for (std::size_t k = 0; k < modes.size(); ++k) {
    const std::uint16_t other = modes[k].conjugate;
    if (membership.most(k) == 0 || membership.most(other) > 0) continue;
    require(allowed, "costs differ between the conjugate modes ", k, " and ", other);
    std::swap(modes[k].conjugate, modes[other].conjugate);
  }
}

}  // namespace

Hierarchy::Hierarchy(const std::vector<Bath>& baths, const Truncation& truncation,
                     const Options& options)
    : Hierarchy(baths, truncation, options, nullptr) {}

Hierarchy::Hierarchy(const std::vector<Bath>& baths, const Truncation& truncation,
                     const Options& options, const Block* block)
    : threads_(options.threads) {
  detail::check_options(options);
  require(detail::has_paired_baths(baths) == (truncation.sectors() != nullptr),
          "leads and rotating-wave baths need a truncation within sectors, and no others do");
  if (const Sectors* sectors = truncation.sectors()) {
    detail::check_sectors(*sectors, baths.size());
    sectors_ = std::make_shared<const Sectors>(*sectors);
  }
  std::vector<detail::Mode> modes = detail::list_modes(baths);
  detail::Membership membership(truncation, modes);
  part_lone_modes(modes, membership, block != nullptr && membership.locality() == nullptr);
  const detail::Ranks ranks(options);
  const auto [members, links, inner, exact] = membership.census(modes);
  detail::check_memory((18 * members + 8 * links) / ranks.count(), detail::memory_limit(options),
                       members, "for its multi-indices alone");
  detail::Team::run(threads_for(members, threads_), [&](detail::Team& team) {
    team.watch(options.during_setup);
    set_ = std::make_shared<const detail::AdoSet>(team, std::move(modes), std::move(membership),
                                                  ranks.own(), ranks.count(), ranks);
    // Without modes there is only ρ, which is whole.
    const detail::Locality* locality = set_->membership.locality();
    if (!sectors_ && (locality == nullptr || set_->modes.empty())) return;
    std::shared_ptr<const detail::AdoSet> all = set_;
    if (ranks.several()) {
      all =
          std::make_shared<const detail::AdoSet>(team, set_->modes, set_->membership, 0, 1, ranks);
    }
    if (sectors_) {
      const detail::SectorCells kept(*sectors_, set_->modes);
      supports_ = std::make_shared<const detail::Supports>(
          team, all, *set_, sectors_->charges.size(), block,
          [&](detail::IndexView index, std::vector<std::uint32_t>& cells) {
            kept.list(index, cells);
          });
      return;
    }
    supports_ = std::make_shared<const detail::Supports>(
        team, all, *set_, locality->dimension(), block,
        [&](detail::IndexView index, std::vector<std::uint32_t>& cells) {
          locality->list_elements(index, cells);
        });
  });
}

std::size_t Hierarchy::size() const { return set_->total; }
std::size_t Hierarchy::first() const { return set_->first; }
std::size_t Hierarchy::local_size() const { return set_->own.size(); }
std::size_t Hierarchy::modes() const { return set_->modes.size(); }

std::size_t Hierarchy::partner(std::size_t position) const {
  require(position < local_size(), "position is ", position, ", but this rank holds ", local_size(),
          " ADOs");
  return set_->own.partner(position);
}

std::vector<unsigned> Hierarchy::multi_index(std::size_t position) const {
  partner(position);  // Checks the position.
  std::vector<unsigned> index(modes());
  for (const detail::Quanta q : set_->own[position]) index[q.mode] = q.count;
  return index;
}

std::optional<std::size_t> Hierarchy::find(const std::vector<unsigned>& index) const {
  require(index.size() == modes(), "the multi-index has ", index.size(), " entries for ", modes(),
          " modes");
  if (std::any_of(index.begin(), index.end(), [](unsigned n) { return n >= UINT16_MAX; }))
    return {};
  const detail::IndexList& own = set_->own;
  const detail::MultiIndex wanted = detail::compress(index);
  detail::MultiIndex swapped;
  const bool follows = detail::conjugate(wanted, set_->modes, swapped) > 0;
  std::size_t low = 0;
  for (std::size_t high = own.size(); low < high;) {
    const std::size_t middle = (low + high) / 2;
    const std::size_t leader = std::min(middle, own.partner(middle));
    const int order = detail::compare(own[leader], follows ? swapped : wanted);
    if (order == 0) return follows ? leader + 1 : leader;
    if (order < 0) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return {};
}

Matrix Hierarchy::ado(const State& state, std::size_t position) const {
  const std::size_t other = partner(position);
  const std::size_t d = dimension_of(state, *this);
  if (supports_) {
    const std::size_t n = first() + position;
    Matrix rho(d);
    std::size_t element = supports_->begin(n);
    for (const Complex value : supports_->unpack(state.data(), state.parts(), n)) {
      rho.data()[supports_->cell(element++)] = value;
    }
    return rho;
  }
  return detail::unpack(d, state.data() + position * d * d, state.data() + other * d * d,
                        state.parts(), local_size() * d * d);
}

void Hierarchy::multiply(const Matrix& left, const State& state, const Matrix& right,
                         State& product) const {
  multiply(left, state, right, *this, product);
}

void Hierarchy::multiply(const Matrix& left, const State& state, const Matrix& right,
                         const Hierarchy& target, State& product) const {
  using detail::operator*;
  product.time = state.time;
  product.scale = 0;
  if (local_size() == 0) return;
  const std::size_t d = dimension_of(state, *this);
  require(target.size() == size() && target.local_size() == local_size() &&
              target.modes() == modes() && !target.supports_ == !supports_ &&
              (!supports_ || target.supports_->rows() == d),
          "target must have the same ADOs and states");
  const std::size_t stride =
      supports_ ? target.supports_->own_size() : state.size() / state.parts();
  detail::check_matrix(left, d, "left");
  detail::check_matrix(right, d, "right");
  require(product.parts() == 2 && product.size() == 2 * stride, "product must have two parts of ",
          stride, " numbers");
  if (sectors_ && target.sectors_ && target.sectors_->charges == sectors_->charges &&
      target.sectors_->steps == sectors_->steps) {
    const std::vector<std::int64_t>& kept = target.sectors_->kept;
    const std::vector<std::int64_t> needed = sectors_->times(left).times(right).kept;
    require(std::includes(kept.begin(), kept.end(), needed.begin(), needed.end()),
            "the product leaves the sectors that are kept; give it a target in those of "
            "Sectors::times");
  }
  const detail::Supports::Sandwiches plain{{left, right}};
  const auto passing = detail::past_fermions(left, right, sectors_ ? sectors_->parity : Matrix());
  const auto map = [&](detail::IndexView index) -> const detail::Supports::Sandwiches& {
    return detail::Fermions(index, set_->modes).count % 2 == 0 ? plain : passing;
  };
  detail::Team::run(threads_for(static_cast<double>(local_size()), threads_),
                    [&](detail::Team& team) {
                      if (supports_) {
                        supports_->multiply(team, map, state.data(), state.parts(),
                                            *target.supports_, product.data());
                        return;
                      }
                      team.for_items(local_size(), [&](std::size_t i) {
                        const std::size_t other = partner(i);
                        if (other < i) return;
                        const Matrix first = left * ado(state, i) * right;
                        const Matrix second = other == i ? first : left * ado(state, other) * right;
                        detail::pack(first, second, product.data() + i * d * d, 2, stride);
                        detail::pack(second, first, product.data() + other * d * d, 2, stride);
                      });
                    });
}

}  // namespace heomx
