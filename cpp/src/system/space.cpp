#include "system/space.hpp"

#include <algorithm>
#include <string>

#include "support/checks.hpp"

namespace heomx::detail {
namespace {

Matrix closed_part(const Matrix& matrix, const std::vector<std::size_t>& states, const char* list,
                   const std::string& name) {
  std::vector<bool> inside(matrix.dimension());
  for (const std::size_t a : states) inside[a] = true;
  for (std::size_t b = 0; b < inside.size(); ++b) {
    for (std::size_t i = 0; i < states.size() && !inside[b]; ++i) {
      require(matrix(states[i], b) == 0.0, name, " connects state ", states[i], " of ", list,
              " with state ", b, ", so the block does not evolve on its own");
    }
  }
  return hermitian_part(submatrix(matrix, states));
}

Matrix loss_of(const Model& model) {
  Matrix loss(model.hamiltonian.dimension());
  for (const auto& [jump, rate] : model.jumps) loss = loss + rate * (adjoint(jump) * jump);
  return loss;
}

// The diagonal of a coupling, which must be all there is to it.
std::vector<double> diagonal_of(const Bath& bath, std::size_t dimension, const std::string& name) {
  std::vector<double> diagonal(dimension);
  for (const Site site : bath.sites) diagonal[site.state] += site.strength;
  if (bath.coupling.dimension() == 0) return diagonal;
  require(is_diagonal(bath.coupling), name, " is not diagonal, as a local truncation needs");
  for (std::size_t a = 0; a < dimension; ++a) diagonal[a] = bath.coupling(a, a).real();
  return diagonal;
}

Model part_of(Model model, const std::vector<std::size_t>& states, const char* list,
              bool as_sites) {
  const std::size_t dimension = model.hamiltonian.dimension();
  model.hamiltonian = closed_part(model.hamiltonian, states, list, "hamiltonian");
  for (std::size_t j = 0; j < model.baths.size(); ++j) {
    Bath& bath = model.baths[j];
    if (bath.kind != BathKind::hermitian) continue;  // Such a model has no blocks.
    const std::string name = sentence("baths[", j, "].coupling");
    if (!as_sites && bath.coupling.dimension() > 0) {
      bath.coupling = closed_part(bath.coupling, states, list, name);
      continue;
    }
    const std::vector<double> diagonal = diagonal_of(bath, dimension, name);
    bath.coupling = Matrix(as_sites ? 0 : states.size());
    bath.sites.clear();
    for (std::size_t a = 0; a < states.size(); ++a) {
      const double strength = diagonal[states[a]];
      if (!as_sites) bath.coupling(a, a) = strength;
      if (as_sites && strength != 0) bath.sites.push_back({a, strength});
    }
  }
  for (Jump& jump : model.jumps) jump.matrix = submatrix(jump.matrix, states);
  return model;
}

// Without its mean energy, so that a large offset costs no digits.
Model centred(Model model) {
  Matrix& h = model.hamiltonian;
  Complex mean = 0;
  for (std::size_t a = 0; a < h.dimension(); ++a) {
    mean += h(a, a).real() / static_cast<double>(h.dimension());
  }
  for (std::size_t a = 0; a < h.dimension(); ++a) h(a, a) -= mean;
  return model;
}

}  // namespace

Space::Space(const Model& whole, const std::vector<std::size_t>& states, const char* name,
             bool as_sites)
    : model(part_of(centred(whole), states, name, as_sites)),
      loss(closed_part(loss_of(whole), states, name, "the jumps' sum of L†L")),
      eigenbasis(model.hamiltonian),
      frame(states.size()) {}

Matrix Space::into(const Matrix& matrix) const {
  return basis ? adjoint(*basis) * matrix * *basis : matrix;
}

Matrix Space::framed_hamiltonian() const {
  Matrix h = model.hamiltonian;
  for (std::size_t a = 0; a < dimension(); ++a) h(a, a) -= frame[a];
  return h;
}

std::vector<double> Space::framed_energies() const {
  std::vector<double> energies = eigenbasis.energies;
  for (std::size_t a = 0; a < dimension(); ++a) energies[a] -= frame[a];
  return energies;
}

Space Space::rotated(const Matrix& vectors) const {
  const Matrix inverse = adjoint(vectors);
  Space space = *this;
  const auto turn = [&](Matrix& matrix) { matrix = hermitian_part(inverse * matrix * vectors); };
  turn(space.model.hamiltonian);
  turn(space.loss);
  for (Bath& bath : space.model.baths) {
    bath.coupling = inverse * bath.coupling * vectors;
    if (bath.kind == BathKind::hermitian) bath.coupling = hermitian_part(bath.coupling);
  }
  for (Jump& jump : space.model.jumps) jump.matrix = inverse * jump.matrix * vectors;
  space.eigenbasis.vectors = inverse * eigenbasis.vectors;
  space.basis = basis ? *basis * vectors : vectors;
  return space;
}

Space Space::in_eigenbasis() const {
  if (is_diagonal(model.hamiltonian)) return *this;
  Space space = rotated(eigenbasis.vectors);
  space.model.hamiltonian = Matrix(dimension());
  for (std::size_t a = 0; a < dimension(); ++a) {
    space.model.hamiltonian(a, a) = eigenbasis.energies[a];
  }
  space.eigenbasis.vectors = identity(dimension());
  return space;
}

bool has_diagonal_couplings(const Model& model) {
  return std::all_of(model.baths.begin(), model.baths.end(),
                     [](const Bath& bath) { return is_diagonal(bath.coupling); });
}

std::vector<std::size_t> sites_of(const Matrix& coupling) {
  std::vector<std::size_t> sites;
  for (std::size_t a = 0; a < coupling.dimension(); ++a) {
    if (coupling(a, a) != 0.0) sites.push_back(a);
  }
  return sites;
}

std::vector<std::size_t> first_equal_baths(const std::vector<Bath>& baths) {
  const auto same_terms = [](const std::vector<Exponent>& a, const std::vector<Exponent>& b) {
    return std::equal(a.begin(), a.end(), b.begin(), b.end(), [](Exponent x, Exponent y) {
      return x.amplitude == y.amplitude && x.rate == y.rate;
    });
  };
  const auto same_transfer = [](const Transfer& x, const Transfer& y) {
    return x.source == y.source && x.target == y.target && x.rate == y.rate;
  };
  std::vector<std::size_t> firsts;
  for (const Bath& bath : baths) {
    const auto first = std::find_if(baths.begin(), baths.end(), [&](const Bath& other) {
      return &other == &bath ||
             (same_terms(bath.exponents, other.exponents) &&
              same_terms(bath.residual, other.residual) &&
              std::equal(bath.transfers.begin(), bath.transfers.end(), other.transfers.begin(),
                         other.transfers.end(), same_transfer));
    });
    firsts.push_back(static_cast<std::size_t>(first - baths.begin()));
  }
  return firsts;
}

}  // namespace heomx::detail
