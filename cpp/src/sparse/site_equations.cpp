#include "sparse/site_equations.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <memory>
#include <utility>

namespace heomx::detail {
namespace {

constexpr Complex i_unit{0, 1};
// Elements in the tables of D that one thread remembers.
constexpr std::size_t most_remembered = 2'000'000;

// The least distance from the imaginary axis to a pole of any D(γ_n + s) that the closure uses.
double smoothness(const System& system) {
  const auto [correction, terminator] = system.closure;
  double rate = HUGE_VAL;
  if (correction == Correction::none || correction == Correction::ishizaki_tanimura) return rate;
  for (const Bath& bath : system.left().model.baths) {
    for (const Exponent& term : bath.residual) rate = std::min(rate, term.rate.real());
    if (terminator == Terminator::none) continue;
    for (const Exponent& term : bath.exponents) rate = std::min(rate, term.rate.real());
  }
  return rate;
}

Key key_of(double value, std::uint64_t salt) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  return Key::of(bits, salt);
}

}  // namespace

SparseMap system_map(const System& system) {
  const auto one_sided = [](const Space& space, Complex factor) {
    return factor * space.framed_hamiltonian() + -0.5 * space.loss;
  };
  SparseMap map{sparse_rows(one_sided(system.left(), -i_unit)),
                sparse_rows(transpose(one_sided(system.right(), i_unit)))};
  for (std::size_t j = 0; j < system.left().model.jumps.size(); ++j) {
    const auto& [left, rate] = system.left().model.jumps[j];
    map.sandwiches.emplace_back(
        sparse_rows(rate * left),
        sparse_rows(transpose(adjoint(system.right().model.jumps[j].matrix))));
  }
  return map;
}

class SiteEquations::Writer {
 public:
  explicit Writer(const SiteEquations& equations)
      : of_(equations), row_(equations.supports_), ending_(equations.modes_.size()) {}

  void write(std::size_t ado, std::size_t element, std::vector<Entry>& entries) {
    const IndexList& list = of_.supports_.ados().own;
    if (row_.seek(ado)) {
      key_ = Neighbours::key_of(list[ado]);
      decay_ = decay_rate(list, ado, of_.modes_);
    }
    cell_ = of_.supports_.cell(element);
    const std::size_t a = cell_ / of_.supports_.columns();
    const std::size_t b = cell_ % of_.supports_.columns();
    entries_ = &entries;
    largest_ = 0;
    row_.add(of_.map_, a, b);
    row_.add(a, b, -decay_);
    add_transfers(list[ado]);
    // Only the baths that act on a or b reach this element.
    const std::vector<Touch>& left = of_.left_.touches[a];
    const std::vector<Touch>& right = of_.right().touches[b];
    for (std::size_t l = 0, r = 0; l < left.size() || r < right.size();) {
      const std::size_t bath = std::min(l < left.size() ? left[l].bath : SIZE_MAX,
                                        r < right.size() ? right[r].bath : SIZE_MAX);
      const double on_a = l < left.size() && left[l].bath == bath ? left[l++].strength : 0;
      const double on_b = r < right.size() && right[r].bath == bath ? right[r++].strength : 0;
      add_links(list[ado], bath, on_a, on_b);
      if (on_a != on_b && of_.closure_) add_closure(bath, a, b, on_b - on_a);
    }
    row_.flush(entries, of_.accuracy_ * std::sqrt(largest_));
  }

 private:
  // Adds value · (the same element of another ADO), if that is kept.
  bool link(Key other, Complex value) {
    const std::uint32_t ado = of_.neighbours_.find(other);
    const std::uint32_t element = ado == absent ? absent : of_.supports_.find(ado, cell_);
    if (element != absent && value != 0.0) entries_->push_back({element, value});
    return element != absent;
  }

  void add_transfers(IndexView index) {
    for (const Quanta q : index) {
      for (const Transfer& feed : of_.modes_[q.mode].feeds) {
        link(key_ - Key::of(q.mode) + Key::of(feed.source),
             feed.rate * std::sqrt(q.count * (index.count(feed.source) + 1.0)));
      }
    }
  }

  void add_links(IndexView index, std::size_t bath, double on_a, double on_b) {
    const bool terminates = of_.system_.closure.terminator != Terminator::none;
    for (std::size_t k = of_.first_mode_[bath]; k < of_.first_mode_[bath + 1]; ++k) {
      const Mode& mode = of_.modes_[k];
      const unsigned n = index.count(k);
      if (n > 0 && mode.scale > 0)
        link(key_ - Key::of(k),
             -i_unit * (std::sqrt(n) / mode.scale) * (mode.a * on_a - mode.b * on_b));
      if (on_a == on_b) continue;
      const bool kept = link(key_ + Key::of(k), {0, std::sqrt(n + 1) * mode.scale * (on_b - on_a)});
      ending_[k] = terminates && !kept ? n + 1 : 0;
    }
  }

  // D, and the transpose of D̄, between the nodes.
  const ClosureTerms::Values& kernels(std::size_t bath) {
    Key key = Key::of(of_.first_equal_[bath]);
    if (of_.closure_->depends_on_decay())
      key = key + key_of(decay_.real(), 1) + key_of(decay_.imag(), 2);
    for (std::size_t k = of_.first_mode_[bath]; k < of_.first_mode_[bath + 1]; ++k)
      key = key + Key::of(k - of_.first_mode_[bath], 3) * ending_[k];
    const std::size_t nodes = of_.left_.weights.nodes().size();
    if (known_.size() * (nodes * nodes + 8) > most_remembered) {
      numbers_ = {};
      known_.clear();
    }
    const std::size_t number = numbers_.number(key);
    if (number == known_.size()) {
      known_.push_back(of_.closure_->evaluate(bath, decay_, ending_));
      known_.back().right = transpose(known_.back().right);
    }
    return known_[number];
  }

  // (Ξ_n ρ)_ab = (V_bb − V_aa) Σ_s V_ss (left − right), where with u for the spectral weights
  //   NZ2:  left = Σ_c [u(a, s) D u(c, b)] ρ_sc,   right = Σ_c [u(a, c) D̄ u(s, b)] ρ_cs,
  //   else: left = Σ_c [u(a, s) D u(s, c)] ρ_cb,   right = Σ_c [u(c, s) D̄ u(s, b)] ρ_ac.
  void add_closure(std::size_t bath, std::size_t a, std::size_t b, double difference) {
    const auto& [left, right] = kernels(bath);
    const bool still = of_.system_.closure.correction == Correction::nz2;
    const auto spread = [&](const SpectralWeights& weights, std::size_t around, double factor,
                            std::size_t fixed, bool along_row) {
      const std::vector<std::uint32_t>& partners = weights.partners(around);
      for (std::size_t i = 0; i < partners.size(); ++i) {
        const Complex value = factor * work_.out[i];
        largest_ = std::max(largest_, value.real() * value.real() + value.imag() * value.imag());
        row_.add(along_row ? fixed : partners[i], along_row ? partners[i] : fixed, value, true);
      }
    };
    for (const auto [s, strength] : of_.left_.baths[bath].sites) {
      const SpectralWeights& weights = of_.left_.weights;
      if (weights.contract(a, s, left, still ? b : s, still, work_))
        spread(weights, still ? b : s, difference * strength, still ? s : b, still);
    }
    for (const auto [s, strength] : of_.right().baths[bath].sites) {
      const SpectralWeights& weights = of_.right().weights;
      if (weights.contract(s, b, right, still ? a : s, !still, work_))
        spread(weights, still ? a : s, -difference * strength, still ? s : a, !still);
    }
  }

  const SiteEquations& of_;
  AdoRow row_;
  Key key_;
  Complex decay_;
  std::size_t cell_ = 0;
  std::vector<Entry>* entries_ = nullptr;
  /// The square of the closure's largest term in this row.
  double largest_ = 0;
  /// The terminator's weight of each mode.
  std::vector<unsigned> ending_;
  KeyCounter numbers_;
  std::vector<ClosureTerms::Values> known_;
  SpectralWeights::Work work_;
};

SiteEquations::Side::Side(Team& team, const simd::Table& simd, const Space& space, double rate,
                          double accuracy)
    : baths(space.model.baths),
      touches(space.dimension()),
      weights(team, simd, space.model.hamiltonian, space.eigenbasis, rate, accuracy) {
  for (std::size_t j = 0; j < baths.size(); ++j) {
    for (const Site site : baths[j].sites) touches[site.state].push_back({j, site.strength});
  }
}

SiteEquations::SiteEquations(Team& team, const simd::Table& simd, const System& system,
                             const Supports& supports)
    : system_(system),
      supports_(supports),
      modes_(supports.ados().modes),
      accuracy_(supports.ados().membership.locality()->accuracy),
      map_(system_map(system)),
      neighbours_(team, supports.ados()),
      left_(team, simd, system.left(), smoothness(system), accuracy_),
      first_mode_{0},
      first_equal_(first_equal_baths(left_.baths)) {
  if (&system.right() != &system.left())
    right_.emplace(team, simd, system.right(), smoothness(system), accuracy_);
  if (system.closure.correction != Correction::none)
    closure_ = std::make_unique<ClosureTerms>(left_.baths, system.closure, left_.weights.nodes(),
                                              right().weights.nodes());
  for (const Bath& bath : left_.baths)
    first_mode_.push_back(first_mode_.back() + bath.exponents.size());
}

ElementMatrix::Row SiteEquations::make_row() const {
  return [writer = std::make_shared<Writer>(*this)](std::size_t ado, std::size_t element,
                                                    std::vector<Entry>& entries) {
    writer->write(ado, element, entries);
  };
}

}  // namespace heomx::detail
