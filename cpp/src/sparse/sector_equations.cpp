#include "sparse/sector_equations.hpp"

#include <array>
#include <cmath>
#include <memory>

#include "sparse/site_equations.hpp"
#include "system/charges.hpp"

namespace heomx::detail {
namespace {

constexpr std::array<Complex, 4> powers_of_i{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};

// Without what the change of basis left of zeros.
SparseRows significant_rows(const Matrix& matrix) {
  SparseRows rows(matrix.dimension());
  for (const auto& [a, b] : pattern_of(matrix))
    rows[a].push_back({static_cast<std::uint32_t>(b), matrix(a, b)});
  return rows;
}

}  // namespace

class SectorEquations::Writer {
 public:
  explicit Writer(const SectorEquations& equations)
      : of_(equations),
        d_(equations.supports_.columns()),
        row_(equations.supports_),
        kernels_(equations.closure_ ? 2 * equations.channels_.size() * d_ * d_ : 0) {}

  void write(std::size_t ado, std::size_t element, std::vector<Entry>& entries) {
    if (row_.seek(ado)) turn_to(ado);
    const std::size_t a = of_.supports_.cell(element) / d_;
    const std::size_t b = of_.supports_.cell(element) % d_;
    const std::uint32_t sector = of_.cells_.sector(charge_, a, b);
    if (sector == absent) return;  // ρ is whole, but has zeros there.
    const Sectors& sectors = *of_.system_.sectors;
    const std::vector<bool>& odd_states = of_.system_.odd_states;
    const bool odd_count = fermions_.count % 2 == 1;
    const bool odd =
        odd_states.empty() ? sectors.odd : (odd_states[a] != odd_states[b]) != odd_count;
    turning_ = sectors.frequencies.empty() ? 0 : sectors.frequencies[sector];

    row_.add(of_.map_, a, b);
    row_.add(a, b, Complex(0, turning_) - decay_);
    for (const Link& link : links_) add_link(link, a, b, odd, entries);
    for (const auto [sibling, rate] : feeds_) put(sibling, a, b, rate, entries);
    for (std::size_t c = 0; of_.closure_ && c < of_.channels_.size(); ++c) {
      const Channel& channel = of_.channels_[c];
      const double sign = channel.fermionic && odd != odd_count ? -1 : 1;
      for (const auto& [x, value] : channel.adjoint_rows[a]) add_return(c, x, b, -value, sign);
      for (const auto& [y, value] : channel.adjoint_columns[b])
        add_return(c, a, y, sign * value, sign);
    }
    row_.flush(entries);
  }

 private:
  /// left · (X ρ_other) + right · (ρ_other X), for an even state and before the phases.
  struct Link {
    std::uint32_t other;
    bool fermionic;
    Fermions fermions;
    Complex left, right;
    const SparseRows *rows, *columns;
  };
  /// D or D̄ between two states, and the ADO that it is for.
  struct Kernel {
    std::size_t ado = SIZE_MAX;
    Complex value;
  };

  void turn_to(std::size_t ado) {
    const AdoSet& set = of_.supports_.ados();
    const IndexView index = set.own[ado];
    ado_ = ado;
    charge_ = of_.cells_.charge(index);
    decay_ = decay_rate(set.own, ado, of_.modes_);
    fermions_ = Fermions(index, of_.modes_);
    links_.clear();
    feeds_.clear();
    set.membership.ending_weights(index, ending_);
    const Key key = Neighbours::key_of(index);
    const Quanta* next = index.begin();
    int before = 0;
    for (std::size_t k = 0; k < of_.modes_.size(); ++k) {
      const Mode& mode = of_.modes_[k];
      const unsigned n = next != index.end() && next->mode == k ? next++->count : 0;
      const bool full = mode.fermionic && n > 0;
      if (n > 0) list_link(index, key, k, n, before, -1);
      if (!full && ending_[k] == 0) list_link(index, key, k, n, before, 1);
      if (full || of_.system_.closure.terminator == Terminator::none) ending_[k] = 0;
      before += full ? 1 : 0;
      for (std::size_t i = 0; n > 0 && i < mode.feeds.size(); ++i) {
        const Transfer& feed = mode.feeds[i];
        const std::uint32_t other = of_.neighbours_.find(key - Key::of(k) + Key::of(feed.source));
        if (other != absent)
          feeds_.push_back({other, feed.rate * std::sqrt(n * (index.count(feed.source) + 1.0))});
      }
    }
  }

  // To the ADO with `step` more quanta in mode k, which has n here.
  void list_link(IndexView index, Key key, std::size_t k, unsigned n, int before, int step) {
    const Mode& mode = of_.modes_[k];
    if (mode.scale == 0) return;
    const Channel& channel = of_.channels_[of_.channel_of_mode_[k]];
    const bool deeper = step > 0;
    const Complex factor(0, deeper ? -std::sqrt(n + 1) * mode.scale : -std::sqrt(n) / mode.scale);
    Link link{of_.neighbours_.find(deeper ? key + Key::of(k) : key - Key::of(k)),
              mode.fermionic,
              fermions_,
              deeper ? factor : factor * mode.a,
              deeper ? -factor : -factor * mode.b,
              deeper ? &channel.adjoint_rows : &channel.rows,
              deeper ? &channel.adjoint_columns : &channel.columns};
    if (mode.fermionic) {
      link.fermions.count += step;
      link.fermions.pairs += index.count(mode.conjugate) > 0 ? step : 0;
      if (before % 2 == 1) link.left = -link.left;
      if ((fermions_.count - before - static_cast<int>(n)) % 2 == 1) link.right = -link.right;
    }
    links_.push_back(link);
  }

  void put(std::uint32_t ado, std::size_t a, std::size_t b, Complex value,
           std::vector<Entry>& entries) const {
    const std::uint32_t element = of_.supports_.find(ado, a * d_ + b);
    if (element != absent && value != 0.0) entries.push_back({element, value});
  }

  void add_link(const Link& link, std::size_t a, std::size_t b, bool odd,
                std::vector<Entry>& entries) const {
    const int turns = fermions_.turns(odd) - link.fermions.turns(odd);
    const Complex phase = powers_of_i[static_cast<std::size_t>(turns + 4) % 4];
    const Complex left = (link.fermionic && odd ? -phase : phase) * link.left;
    const Complex right = phase * link.right;
    for (const auto& [c, value] : (*link.rows)[a]) put(link.other, c, b, left * value, entries);
    for (const auto& [c, value] : (*link.columns)[b]) put(link.other, a, c, right * value, entries);
  }

  Complex kernel(std::size_t channel, bool conjugated, std::size_t x, std::size_t y) {
    Kernel& known = kernels_[((2 * channel + (conjugated ? 1 : 0)) * d_ + x) * d_ + y];
    if (known.ado != ado_) {
      const std::vector<double>& energies = of_.system_.left().eigenbasis.energies;
      // NZ2 holds the ADO still in the frame of its sector, which (x, y) and the channel fix.
      const double gap = energies[x] - energies[y] - (holds_still() ? turning_ : 0);
      const Channel& of = of_.channels_[channel];
      known = {ado_, of_.closure_->at(of.bath, of.sign, conjugated, decay_, gap, ending_)};
    }
    return known.value;
  }

  bool holds_still() const { return of_.system_.closure.correction == Correction::nz2; }

  // Adds factor · Z(x, y), where `sign` is l r.
  void add_return(std::size_t channel, std::size_t x, std::size_t y, Complex factor, double sign) {
    const bool still = holds_still();
    for (const auto& [e, value] : of_.channels_[channel].rows[x])
      row_.add(e, y, factor * value * kernel(channel, false, x, still ? y : e));
    for (const auto& [e, value] : of_.channels_[channel].columns[y])
      row_.add(x, e, -sign * factor * value * kernel(channel, true, still ? x : e, y));
  }

  const SectorEquations& of_;
  std::size_t d_;
  AdoRow row_;
  std::size_t ado_ = 0;
  std::int64_t charge_ = 0;
  Complex decay_;
  Fermions fermions_;
  /// The frequency of the frame for this row.
  double turning_ = 0;
  std::vector<Link> links_;
  /// The ADOs that transfers come from, and their rates.
  std::vector<Entry> feeds_;
  /// The terminator's weight of each mode.
  std::vector<unsigned> ending_;
  std::vector<Kernel> kernels_;
};

SectorEquations::SectorEquations(Team& team, const System& system, const Supports& supports)
    : system_(system),
      supports_(supports),
      modes_(supports.ados().modes),
      cells_(*system.sectors, modes_),
      map_(system_map(system)),
      neighbours_(team, supports.ados()) {
  const std::vector<Bath>& baths = system.left().model.baths;
  for (std::size_t j = 0; j < baths.size(); ++j) {
    const auto add = [&](int sign, const Matrix& a) {
      channels_.push_back({j, sign, baths[j].kind == BathKind::fermionic, significant_rows(a),
                           significant_rows(transpose(a)), significant_rows(adjoint(a)),
                           significant_rows(transpose(adjoint(a)))});
    };
    const std::size_t first = channels_.size();
    const bool paired = baths[j].kind != BathKind::hermitian;
    if (paired) add(1, adjoint(baths[j].coupling));
    add(paired ? -1 : 0, baths[j].coupling);
    for (std::size_t k = 0; k < baths[j].exponents.size(); ++k)
      channel_of_mode_.push_back(first + (paired ? k % 2 : 0));
  }
  if (system.closure.correction != Correction::none)
    closure_ = std::make_unique<const ClosureTerms>(system, system.closure);
}

ElementMatrix::Row SectorEquations::make_row() const {
  return [writer = std::make_shared<Writer>(*this)](std::size_t ado, std::size_t element,
                                                    std::vector<Entry>& entries) {
    writer->write(ado, element, entries);
  };
}

}  // namespace heomx::detail
