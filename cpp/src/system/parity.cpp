#include "system/parity.hpp"

#include <cmath>
#include <optional>

#include "support/checks.hpp"
#include "support/components.hpp"
#include "support/matrices.hpp"
#include "system/charges.hpp"

namespace heomx::detail {
namespace {

// What the eigenvectors of a generic matrix leave of a zero.
constexpr double turned_rounding = 1e-9;

// Node 2a says that state a is even, and 2a + 1 that it is odd. Joined nodes hold together.
std::optional<Matrix> diagonal_parity(const std::vector<Graded>& terms, const Matrix& even,
                                      double noise) {
  const std::size_t d = terms[0].matrix.dimension();
  Components claims(2 * d);
  const auto join = [&](std::size_t a, std::size_t b, bool odd) {
    if (claims[2 * a] == claims[2 * b + (odd ? 0 : 1)]) return false;
    claims.join(2 * a, 2 * b + (odd ? 1 : 0));
    claims.join(2 * a + 1, 2 * b + (odd ? 0 : 1));
    return true;
  };
  for (const Graded& term : terms) {
    for (const auto& [a, b] : pattern_of(term.matrix, noise)) {
      if (!join(a, b, term.odd)) return std::nullopt;
    }
  }
  for (const auto& [a, b] : pattern_of(even)) join(a, b, false);
  Matrix parity(d);
  for (std::size_t a = 0; a < d; ++a) parity(a, a) = claims[2 * a] % 2 == 0 ? 1 : -1;
  return parity;
}

// Each eigenvector of a generic even matrix has a parity.
std::optional<Matrix> turned_parity(std::vector<Graded> terms) {
  const std::size_t d = terms[0].matrix.dimension();
  double count = 0;
  const auto generic = [&](const Matrix& matrix) {
    count += 1;
    const double size = frobenius_norm(matrix);
    return std::polar((1 + std::fmod(0.6180339887 * count, 1.0)) / (size > 0 ? size : 1), count) *
           matrix;
  };
  Matrix sum(d);
  Matrix odd(d);
  for (const Graded& term : terms) {
    if (term.odd) odd = odd + generic(term.matrix) + 0.3 * generic(adjoint(term.matrix));
    sum = sum + generic(term.odd ? adjoint(term.matrix) * term.matrix : term.matrix);
  }
  const Eigenbasis basis(hermitian_part(sum + generic(adjoint(odd) * odd)));
  for (Graded& term : terms) term.matrix = basis.into(term.matrix);
  const std::optional<Matrix> signs = diagonal_parity(terms, {}, turned_rounding);
  if (!signs) return std::nullopt;
  const Matrix turned = hermitian_part(basis.vectors * *signs * adjoint(basis.vectors));
  Matrix parity(d);
  for (const auto& [a, b] : pattern_of(turned)) parity(a, b) = turned(a, b);
  return parity;
}

std::optional<Matrix> any_parity(const std::vector<Graded>& terms, const Matrix& even) {
  const std::optional<Matrix> parity = diagonal_parity(terms, even, charge_rounding);
  return parity ? parity : turned_parity(terms);
}

}  // namespace

Matrix find_parity(const std::vector<Graded>& terms, const Matrix& even) {
  if (const std::optional<Matrix> parity = any_parity(terms, even)) return *parity;
  std::vector<Graded> so_far{terms[0]};
  while (so_far.size() < terms.size() && any_parity(so_far, even))
    so_far.push_back(terms[so_far.size()]);
  throw std::invalid_argument(sentence(
      so_far.back().name, " breaks the parity of the number of electrons: ",
      so_far.back().odd
          ? "a lead's coupling must change that parity in each of its elements"
          : "it joins a state of even number to one of odd number, which only a lead may"));
}

Matrix graded_part(const Matrix& matrix, const Matrix& parity, bool odd) {
  return 0.5 * matrix + (odd ? -0.5 : 0.5) * (parity * matrix * parity);
}

}  // namespace heomx::detail
