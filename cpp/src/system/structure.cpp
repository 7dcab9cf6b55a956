#include "system/structure.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "support/components.hpp"

namespace heomx::detail {
namespace {

// What a change of basis leaves of a zero, relative to the largest element.
constexpr double rounding = 2e-13;
// The largest angle whose square is only rounding.
constexpr double first_order = 1e-8;
// A frame must leave at most this share of the spectrum's width.
constexpr double worthwhile = 0.7;

double largest_element(const Matrix& matrix) {
  double largest = 0;
  for (std::size_t e = 0; e < matrix.dimension() * matrix.dimension(); ++e) {
    largest = std::max(largest, std::abs(matrix.data()[e]));
  }
  return largest;
}

void drop_rounding(Matrix& matrix) {
  const double noise = rounding * largest_element(matrix);
  const auto kept = [&](double part) { return std::abs(part) > noise ? part : 0; };
  for (std::size_t e = 0; e < matrix.dimension() * matrix.dimension(); ++e) {
    matrix.data()[e] = {kept(matrix.data()[e].real()), kept(matrix.data()[e].imag())};
  }
}

// Commuting matrices share the eigenvectors of a generic sum of them. Its weights lie far apart,
// as do their sums, so that those vectors are sharp.
Matrix generic_sum(const Model& model) {
  Matrix sum(model.hamiltonian.dimension());
  double j = 0;
  for (const Bath& bath : model.baths) {
    j += 1;
    const double size = frobenius_norm(bath.coupling);
    if (size == 0) continue;
    sum = sum + (j + std::fmod(0.6180339887 * j * j, 1.0) / 2) / size * bath.coupling;
  }
  return sum;
}

// Two states that the sum hardly tells apart are mixed by rounding. The couplings that do tell them
// apart give the small rotation back, by least squares. There is none if they do not commute.
std::optional<Matrix> sharpened(const Matrix& vectors, const Model& model) {
  const std::size_t d = vectors.dimension();
  Matrix rotation(d);
  std::vector<double> squares(d * d);
  for (const Bath& bath : model.baths) {
    const double size = largest_element(bath.coupling);
    if (size == 0) continue;
    const Matrix v = hermitian_part(1 / size * (adjoint(vectors) * bath.coupling * vectors));
    for (std::size_t e = 0; e < d * d; ++e) {
      if (e / d != e % d && std::abs(v.data()[e]) > first_order) return std::nullopt;
      const double gap = (v(e % d, e % d) - v(e / d, e / d)).real();
      rotation.data()[e] += gap * v.data()[e];
      squares[e] += gap * gap;
    }
  }
  for (std::size_t e = 0; e < d * d; ++e) {
    Complex& angle = rotation.data()[e];
    angle = std::abs(angle) < first_order * squares[e] ? angle / squares[e] : 0;
  }
  return vectors + vectors * rotation;
}

// Phases that make the elements of H real along a tree of its largest ones.
Matrix real_gauge(const Matrix& h) {
  const std::size_t d = h.dimension();
  Matrix phases(d);
  std::vector<Complex> bond(d);  // The largest element from the tree, with its phase there.
  for (std::size_t count = 0; count < d; ++count) {
    std::size_t next = d;
    for (std::size_t b = 0; b < d; ++b) {
      if (phases(b, b) == 0.0 && (next == d || std::abs(bond[b]) > std::abs(bond[next]))) next = b;
    }
    phases(next, next) = bond[next] == 0.0 ? 1 : std::conj(bond[next]) / std::abs(bond[next]);
    for (std::size_t b = 0; b < d; ++b) {
      if (std::abs(h(next, b)) > std::abs(bond[b])) {
        bond[b] = std::conj(phases(next, next)) * h(next, b);
      }
    }
  }
  return phases;
}

// A jump commutes with the frame if it stays within bands, or leads from one band to one other.
bool changes_number_by_one_amount(const Matrix& jump, const Components& bands) {
  std::set<std::pair<std::size_t, std::size_t>> moves;
  for (std::size_t a = 0; a < jump.dimension(); ++a) {
    for (std::size_t b = 0; b < jump.dimension(); ++b) {
      if (jump(a, b) == 0.0) continue;
      moves.insert(bands[a] == bands[b] ? std::pair<std::size_t, std::size_t>()
                                        : std::pair(bands[a], bands[b]));
    }
  }
  return moves.size() <= 1;
}

}  // namespace

std::optional<Space> with_diagonal_couplings(const Space& space) {
  if (has_diagonal_couplings(space.model)) return space;
  const std::optional<Matrix> common =
      sharpened(Eigenbasis(generic_sum(space.model)).vectors, space.model);
  if (!common) return std::nullopt;
  Matrix vectors = *common;
  if (const Matrix h = adjoint(vectors) * space.model.hamiltonian * vectors; !is_real(h)) {
    vectors = vectors * real_gauge(h);
  }
  Space turned = space.rotated(vectors);
  for (Bath& bath : turned.model.baths) drop_rounding(bath.coupling);
  if (!has_diagonal_couplings(turned.model)) return std::nullopt;
  drop_rounding(turned.model.hamiltonian);
  drop_rounding(turned.loss);
  for (Jump& jump : turned.model.jumps) drop_rounding(jump.matrix);
  turned.eigenbasis = Eigenbasis(turned.model.hamiltonian);
  return turned;
}

Factors::Factors(const Matrix& coupling) : vectors(coupling.dimension()) {
  const Eigenbasis all(coupling);
  const double noise = rounding * largest_element(coupling);
  for (std::size_t r = 0; r < all.energies.size(); ++r) {
    if (std::abs(all.energies[r]) <= noise) continue;
    for (std::size_t a = 0; a < all.energies.size(); ++a) {
      vectors(a, values.size()) = all.vectors(a, r);
    }
    values.push_back(all.energies[r]);
  }
}

std::vector<double> find_frame(const Space& space) {
  Components bands(space.dimension());
  bands.join(space.model.hamiltonian);
  for (const Bath& bath : space.model.baths) bands.join(bath.coupling);
  for (bool joined = true; joined;) {
    joined = false;
    for (const Jump& jump : space.model.jumps) {
      if (!changes_number_by_one_amount(jump.matrix, bands))
        joined = bands.join(jump.matrix) || joined;
    }
  }
  const std::vector<double>& energies = space.eigenbasis.energies;
  std::vector<double> frame(space.dimension());
  double widest = 0;
  for (const std::vector<std::size_t>& band : bands.members()) {
    const auto lower = [&](std::size_t a, std::size_t b) { return energies[a] < energies[b]; };
    const auto [low, high] = std::minmax_element(band.begin(), band.end(), lower);
    widest = std::max(widest, energies[*high] - energies[*low]);
    for (const std::size_t a : band) frame[a] = (energies[*high] + energies[*low]) / 2;
  }
  if (!(widest < worthwhile * space.eigenbasis.bandwidth())) frame.assign(frame.size(), 0);
  return frame;
}

}  // namespace heomx::detail
