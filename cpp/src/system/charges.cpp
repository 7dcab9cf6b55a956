#include "system/charges.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <set>

#include "support/checks.hpp"
#include "support/key.hpp"
#include "support/matrices.hpp"
#include "system/parity.hpp"

namespace heomx {
namespace detail {
namespace {

// Charges are found modulo this prime, and the parity then doubles the modulus. Any solution is
// conserved, so two charges that meet by chance only cost some zeros.
constexpr std::int64_t prime = Sectors::modulus / 2;
// The factors of some unknowns.
using Combination = std::vector<std::int64_t>;

std::int64_t generic(std::size_t number, std::uint64_t salt) {
  return static_cast<std::int64_t>(Key::of(number, salt).low % prime);
}

// x · a − y · b.
Combination mixed(std::int64_t x, Combination a, std::int64_t y, const Combination& b) {
  for (std::size_t i = 0; i < a.size(); ++i)
    a[i] = (x * a[i] % prime + (prime - y) * b[i] % prime) % prime;
  return a;
}

std::int64_t dot(const Combination& a, const Combination& b) {
  std::int64_t sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum = (sum + a[i] * b[i]) % prime;
  return sum;
}

// A generic vector that is orthogonal to all `relations`.
Combination generic_solution(const std::set<Combination>& relations, std::size_t size) {
  std::vector<Combination> basis(size, Combination(size));
  for (std::size_t i = 0; i < size; ++i) basis[i][i] = 1;
  for (const Combination& relation : relations) {
    const auto pivot = std::find_if(basis.begin(), basis.end(),
                                    [&](const Combination& x) { return dot(relation, x) != 0; });
    if (pivot == basis.end()) continue;
    const Combination gone = std::move(*pivot);
    basis.erase(pivot);
    for (Combination& x : basis) x = mixed(dot(relation, gone), x, dot(relation, x), gone);
  }
  Combination solution(size);
  for (std::size_t i = 0; i < basis.size(); ++i)
    solution = mixed(1, solution, generic(i, 1), basis[i]);
  return solution;
}

// Each element of lowering[i] takes one unknown step i from the charge, and the last takes none.
// Returns the charges of the states, and the steps.
std::pair<Combination, Combination> solve_charges(std::size_t dimension,
                                                  const std::vector<Pattern>& lowering) {
  struct Edge {
    std::size_t to, term;
    std::int64_t sign;
  };
  std::vector<std::vector<Edge>> edges(dimension);
  for (std::size_t i = 0; i < lowering.size(); ++i) {
    for (const auto& [a, b] : lowering[i]) {
      edges[a].push_back({b, i, 1});
      edges[b].push_back({a, i, prime - 1});
    }
  }
  // Along a tree, a state's charge is its root's plus some steps. Each loop relates the steps.
  Combination still(lowering.size());
  still.back() = 1;
  std::set<Combination> relations{still};
  std::vector<Combination> paths(dimension);
  Combination charges(dimension);
  for (std::size_t root = 0; root < dimension; ++root) {
    if (!paths[root].empty()) continue;
    paths[root].resize(lowering.size());
    for (std::vector<std::size_t> open{root}; !open.empty();) {
      const std::size_t a = open.back();
      open.pop_back();
      charges[a] = root == 0 ? 0 : generic(root, 2);
      for (const auto [b, term, sign] : edges[a]) {
        Combination path = paths[a];
        path[term] = (path[term] + sign) % prime;
        if (paths[b].empty()) open.push_back(b);
        if (paths[b].empty()) paths[b] = path;
        relations.insert(mixed(1, path, 1, paths[b]));
      }
    }
  }
  const Combination steps = generic_solution(relations, lowering.size());
  for (std::size_t a = 0; a < dimension; ++a)
    charges[a] = (charges[a] + dot(paths[a], steps)) % prime;
  return {charges, steps};
}

// Without the mean of its diagonal, which would hide small elements among the rounding.
Matrix traceless(Matrix matrix) {
  const std::size_t d = matrix.dimension();
  Complex mean = 0;
  for (std::size_t a = 0; a < d; ++a) mean += matrix(a, a) / static_cast<double>(d);
  for (std::size_t a = 0; a < d; ++a) matrix(a, a) -= mean;
  return matrix;
}

Matrix coupling_of(const Bath& bath, std::size_t dimension) {
  Matrix coupling = bath.sites.empty() ? bath.coupling : Matrix(dimension);
  for (const Site site : bath.sites) coupling(site.state, site.state) += site.strength;
  return coupling;
}

// The couplings, H and the jumps, in this order.
std::vector<Graded> terms_of(const Model& model) {
  std::vector<Graded> terms;
  for (const Bath& bath : model.baths) {
    terms.push_back({coupling_of(bath, model.hamiltonian.dimension()),
                     bath.kind == BathKind::fermionic,
                     sentence("baths[", terms.size(), "].coupling")});
  }
  terms.push_back({traceless(model.hamiltonian), false, "hamiltonian"});
  for (std::size_t j = 0; j < model.jumps.size(); ++j)
    terms.push_back({model.jumps[j].matrix, false, sentence("jumps[", j, "]")});
  return terms;
}

// What the elements of `matrix` add to the charge.
std::set<std::int64_t> changes(const Sectors& sectors, const Matrix& matrix) {
  std::set<std::int64_t> found;
  for (const auto& [a, b] : pattern_of(matrix))
    found.insert(wrapped(sectors.charges[a] - sectors.charges[b]));
  return found;
}

// `change` is null if any one amount will do.
void check_term(const Sectors& sectors, const Graded& term, const std::int64_t* change) {
  const std::set<std::int64_t> found = changes(sectors, term.matrix);
  require(found.empty() || (found.size() == 1 && (!change || *found.begin() == *change)), term.name,
          " does not conserve the charges of the sectors; give it to find_sectors");
  if (sectors.parity.dimension() == 0) return;
  require(frobenius_norm(graded_part(term.matrix, sectors.parity, !term.odd)) <=
              1e-8 * frobenius_norm(term.matrix),
          term.name, " breaks the parity of the sectors");
}

}  // namespace

Pattern pattern_of(const Matrix& matrix, double noise) {
  const std::size_t d = matrix.dimension();
  double largest = 0;
  for (std::size_t e = 0; e < d * d; ++e) largest = std::max(largest, std::abs(matrix.data()[e]));
  Pattern pattern;
  for (std::size_t e = 0; e < d * d; ++e) {
    if (std::abs(matrix.data()[e]) > noise * largest) pattern.emplace_back(e / d, e % d);
  }
  return pattern;
}

bool has_paired_baths(const std::vector<Bath>& baths) {
  return std::any_of(baths.begin(), baths.end(),
                     [](const Bath& bath) { return bath.kind != BathKind::hermitian; });
}

void check_sectors(const Sectors& sectors, std::size_t baths) {
  const std::vector<std::int64_t>& kept = sectors.kept;
  require(!sectors.charges.empty() && sectors.charges.size() <= UINT16_MAX &&
              sectors.steps.size() == baths,
          "sectors must have a charge for each state and a step for each bath");
  if (sectors.parity.dimension() > 0)
    check_hermitian(sectors.parity, sectors.charges.size(), "sectors.parity");
  require(sectors.frequencies.empty() || sectors.frequencies.size() == kept.size(),
          "sectors.frequencies must be empty, or one for each kept sector");
  for (std::size_t i = 0; i < kept.size(); ++i) {
    const auto opposite = std::find(kept.begin(), kept.end(), wrapped(-kept[i]));
    require(
        kept[i] == wrapped(kept[i]) && (i == 0 || kept[i - 1] < kept[i]) && opposite != kept.end(),
        "sectors.kept must increase, and hold the opposite of each");
    require(sectors.frequencies.empty() ||
                sectors.frequencies[i] ==
                    -sectors.frequencies[static_cast<std::size_t>(opposite - kept.begin())],
            "opposite sectors must have opposite frequencies");
  }
}

void check_conserved(const Sectors& sectors, const Model& model) {
  check_sectors(sectors, model.baths.size());
  require(sectors.charges.size() == model.hamiltonian.dimension(), "sectors has the charges of ",
          sectors.charges.size(), " states, but the system has ", model.hamiltonian.dimension());
  const std::vector<Graded> terms = terms_of(model);
  for (std::size_t j = 0; j < terms.size(); ++j) {
    const bool paired = j < model.baths.size() && model.baths[j].kind != BathKind::hermitian;
    const std::int64_t change = paired ? wrapped(-sectors.steps[j]) : 0;
    check_term(sectors, terms[j], j <= model.baths.size() ? &change : nullptr);
  }
}

void check_neutral(const Sectors& sectors, const Matrix& matrix, const std::string& name) {
  const std::int64_t none = 0;
  check_term(sectors, {traceless(matrix), false, name}, &none);
}

}  // namespace detail

Sectors Sectors::times(const Matrix& matrix) const {
  detail::check_matrix(matrix, charges.size(), "matrix");
  std::set<std::int64_t> found;
  for (const std::int64_t change : detail::changes(*this, matrix)) {
    for (const std::int64_t sector : kept)
      found.insert({detail::wrapped(sector + change), detail::wrapped(-sector - change)});
  }
  return {charges, steps, {found.begin(), found.end()}, parity, odd};
}

Sectors find_sectors(const Model& model, const std::vector<Matrix>& drives, const Matrix& even,
                     bool with_parity) {
  using detail::Graded;
  detail::check_model(model, {});
  const std::size_t d = model.hamiltonian.dimension();
  const std::size_t baths = model.baths.size();
  if (even.dimension() > 0) detail::check_matrix(even, d, "even");
  std::vector<Graded> terms = detail::terms_of(model);
  for (std::size_t i = 0; i < drives.size(); ++i) {
    const std::string name = detail::sentence("drives[", i, "]");
    detail::check_hermitian(drives[i], d, name);
    terms.push_back({detail::traceless(drives[i]), false, name});
  }
  Sectors sectors;
  std::vector<Graded> leads_first;
  for (const bool odd : {true, false}) {
    std::copy_if(terms.begin(), terms.end(), std::back_inserter(leads_first),
                 [&](const Graded& term) { return term.odd == odd; });
  }
  if (with_parity && leads_first[0].odd) sectors.parity = detail::find_parity(leads_first, even);

  std::vector<detail::Pattern> lowering(terms.size());
  detail::Pattern neutral = detail::pattern_of(sectors.parity, 0);
  for (std::size_t j = 0; j < terms.size(); ++j) {
    const bool steps = j < baths ? model.baths[j].kind != BathKind::hermitian
                                 : j > baths && j <= baths + model.jumps.size();
    for (const auto& cell : detail::pattern_of(terms[j].matrix))
      (steps ? lowering[j] : neutral).push_back(cell);
  }
  lowering.push_back(std::move(neutral));
  const auto [charges, steps] = detail::solve_charges(d, lowering);

  const bool signs = sectors.parity.dimension() > 0 && detail::is_diagonal(sectors.parity);
  const auto doubled = [&](std::int64_t charge, bool odd) {
    return charge + ((charge % 2 == 1) != odd ? detail::prime : 0);
  };
  for (std::size_t a = 0; a < d; ++a)
    sectors.charges.push_back(doubled(charges[a], signs && sectors.parity(a, a).real() < 0));
  for (std::size_t j = 0; j < baths; ++j) {
    const bool paired = model.baths[j].kind != BathKind::hermitian;
    sectors.steps.push_back(paired ? doubled(steps[j], signs && terms[j].odd) : 0);
  }
  return sectors;
}

}  // namespace heomx
