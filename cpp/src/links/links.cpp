#include "links/links.hpp"

#include <algorithm>
#include <cmath>

namespace heomx::detail {
namespace {

// Each mode and count has six operators: from the parent and from the child, times these three.
enum Reads : std::uint8_t { both, direct, partner };
constexpr std::uint32_t from_parent = 0;
constexpr std::uint32_t from_child = 3;

class OperatorList {
 public:
  OperatorList(const AdoSet& set, const System& system, std::vector<LinkOperator>& operators) {
    const Complex i(0, 1);
    for (std::size_t k = 0; k < set.modes.size(); ++k) {
      const Mode& mode = set.modes[k];
      first_.push_back(static_cast<std::uint32_t>(operators.size()));
      const double reciprocal = mode.scale > 0 ? 1 / mode.scale : 0;
      // The other kernels take the real and imaginary parts of V apart themselves.
      const bool complex_coupling = system.choice.kernel == Kernel::small &&
                                    !is_real(system.left().model.baths[mode.bath].coupling);
      const auto add = [&](Complex left, Complex right) {
        const bool re = left.real() != 0 || right.real() != 0;
        const bool im = left.imag() != 0 || right.imag() != 0;
        const bool mixed = complex_coupling && (re || im);
        operators.push_back({mode.bath, left, right, true, true});
        operators.push_back({mode.bath, left, right, true, false});
        operators.push_back({mode.bath, left, right, false, true});
        needed_.insert(needed_.end(), {re || im, re || mixed, im || mixed});
      };
      // One more than a member can have, for the outside ADOs.
      for (std::uint64_t count = 1; count <= set.membership.most(k) + 1; ++count) {
        const double root = std::sqrt(static_cast<double>(count));
        const Complex up_left = -i * root * reciprocal * mode.a;
        const Complex up_right = i * root * reciprocal * mode.b;
        const Complex down = i * root * mode.scale;
        if (system.adjoint) {
          add(down, -down);
          add(std::conj(up_left), std::conj(up_right));
        } else {
          add(up_left, up_right);
          add(-down, down);
        }
      }
    }
  }

  // emit(term) for each nonzero term by which the ADO in `source` acts across a link.
  template <class Emit>
  void terms(Quanta q, std::uint32_t direction, std::size_t source, int partner_offset,
             const Emit& emit) const {
    const std::uint32_t base = first_[q.mode] + 6U * (q.count - 1U) + direction;
    const auto offer = [&](Reads reads, std::size_t slot) {
      if (needed_[base + reads] != 0) emit({static_cast<std::uint32_t>(slot), base + reads});
    };
    if (partner_offset == 0) {
      offer(both, source);
    } else {
      offer(direct, source);
      offer(partner, source + static_cast<std::size_t>(partner_offset));
    }
  }

 private:
  std::vector<std::uint32_t> first_;
  std::vector<std::uint8_t> needed_;
};

}  // namespace

Links::Links(Team& team, const Graph& graph, const System& system) : partners(graph.slots()) {
  const AdoSet& set = graph.set();
  team.for_items(graph.slots(), [&](std::size_t slot) {
    partners[slot] = static_cast<std::int8_t>(system.shape.packed ? graph.partner_offset(slot) : 0);
  });

  const OperatorList list(set, system, operators);
  const auto produce_terms = [&](std::size_t child, const auto& emit) {
    graph.for_parents(child, [&](Key key, Quanta q) {
      const std::size_t parent = graph.find(key);
      list.terms(q, from_parent, parent, partners[parent], [&](simd::Term t) { emit(child, t); });
      list.terms(q, from_child, child, partners[child], [&](simd::Term t) { emit(parent, t); });
    });
  };
  // No row has an operator twice, and operators are in order of bath.
  terms = collect<simd::Term>(team, graph.slots(), graph.slots(), produce_terms,
                              [](simd::Term a, simd::Term b) { return a.op < b.op; });

  const auto is_fed = [](const Mode& mode) { return !mode.feeds.empty(); };
  if (std::none_of(set.modes.begin(), set.modes.end(), is_fed)) return;
  const auto produce_siblings = [&](std::size_t slot, const auto& emit) {
    graph.for_siblings(slot, [&](IndexView sibling, const Transfer& transfer) {
      const double quanta = static_cast<double>(set.own[slot].count(transfer.target)) *
                            static_cast<double>(sibling.count(transfer.source));
      emit(slot, Sibling{graph.find(graph.key(sibling)), transfer.rate * std::sqrt(quanta)});
    });
  };
  siblings = collect<Sibling>(team, set.own.size(), set.own.size(), produce_siblings,
                              [](Sibling a, Sibling b) { return a.slot < b.slot; });
}

}  // namespace heomx::detail
