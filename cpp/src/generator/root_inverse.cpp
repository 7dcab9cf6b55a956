#include "generator/root_inverse.hpp"

#include <algorithm>
#include <cmath>

#include "closure/closure_terms.hpp"

namespace heomx::detail {
namespace {

// rates(b, a) is the golden-rule rate from eigenstate a to b. The diagonal measures dephasing.
Matrix golden_rule_rates(const System& system, std::size_t modes) {
  const Model& model = system.left().model;
  const Eigenbasis& eigenbasis = system.left().eigenbasis;
  const ClosureTerms whole(system, {Correction::rf2, Terminator::diagonal});
  const std::size_t d = system.shape.rows;
  Matrix rates(d);
  const std::vector<std::size_t> firsts = first_equal_baths(model.baths);
  Matrix transform;
  for (std::size_t j = 0; j < model.baths.size(); ++j) {
    Matrix v = model.baths[j].coupling.dimension() > 0 ? eigenbasis.into(model.baths[j].coupling)
                                                       : Matrix(d);
    if (model.baths[j].kind != BathKind::hermitian) {
      const std::vector<unsigned> all(modes, 1);
      for (std::size_t e = 0; e < d * d; ++e) {
        if (v.data()[e] == 0.0) continue;
        const double gap = eigenbasis.energies[e / d] - eigenbasis.energies[e % d];
        const double size = 2 * std::norm(v.data()[e]);
        rates(e / d, e % d) += size * std::abs(whole.at(j, -1, false, 0, gap, all).real());
        rates(e % d, e / d) += size * std::abs(whole.at(j, 1, false, 0, -gap, all).real());
      }
      continue;
    }
    for (const auto [state, strength] : model.baths[j].sites) {
      const Complex* row = &eigenbasis.vectors(state, 0);
      for (std::size_t e = 0; e < d * d; ++e)
        v.data()[e] += strength * std::conj(row[e / d]) * row[e % d];
    }
    if (transform.dimension() == 0 || firsts[j] != firsts[j - 1])
      transform = whole.evaluate(j, 0, std::vector<unsigned>(modes, 1)).left;
    for (std::size_t e = 0; e < d * d; ++e) {
      rates.data()[e] += 2 * std::abs(transform.data()[e].real()) * std::norm(v.data()[e]);
    }
  }
  for (const auto& [jump, rate] : model.jumps) {
    const Matrix l = eigenbasis.into(jump);
    for (std::size_t e = 0; e < d * d; ++e)
      rates.data()[e] += std::abs(rate) * std::norm(l.data()[e]);
  }
  return rates;
}

}  // namespace

RootInverse::RootInverse(const System& system, std::size_t modes, double radius, double shift)
    : shift_(shift), coherences_(system.shape.rows) {
  const std::size_t d = system.shape.rows;
  Matrix master = golden_rule_rates(system, modes);
  std::vector<double> widths(d);
  for (std::size_t e = 0; e < d * d; ++e) widths[e % d] += master.data()[e].real() / 2;
  double widest = std::max(*std::max_element(widths.begin(), widths.end()), 1e-8 * radius);
  if (widest == 0) widest = 1;  // L is zero.
  const std::vector<double>& energies = system.left().eigenbasis.energies;
  for (std::size_t a = 0; a < d; ++a) {
    master(a, a) -= 2 * widths[a] + shift;
    for (std::size_t b = 0; b < d; ++b) {
      // With no shift the master equation is singular, so its trace is made to decay.
      if (shift == 0) master(a, b) -= widest / static_cast<double>(d);
      const double width = std::max(widths[a] + widths[b], 1e-3 * widest) + shift;
      coherences_(a, b) = 1.0 / Complex(width, energies[a] - energies[b]);
    }
  }
  populations_ = -1.0 * (shift == 0 ? regularized_inverse(master, 1e-9) : inverse(master));
}

void RootInverse::apply(Workpiece& work) const {
  const std::size_t d = coherences_.dimension();
  Matrix result(d);
  Complex trace = 0;
  for (std::size_t a = 0; a < d; ++a) {
    for (std::size_t b = 0; b < d; ++b) {
      if (a != b) result(a, b) = coherences_(a, b) * work(a, b);
      result(a, a) += populations_(a, b).real() * work(b, b);
    }
    trace += result(a, a);
  }
  for (std::size_t a = 0; a < d && shift_ == 0; ++a) result(a, a) -= trace / static_cast<double>(d);
  work.load(result);
}

}  // namespace heomx::detail
