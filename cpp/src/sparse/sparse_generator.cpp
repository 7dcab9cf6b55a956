#include "sparse/sparse_generator.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "generator/resolvent.hpp"
#include "generator/spectrum.hpp"
#include "hierarchy/packing.hpp"
#include "sparse/sector_equations.hpp"
#include "sparse/site_equations.hpp"
#include "support/checks.hpp"

namespace heomx::detail {
namespace {

constexpr std::size_t grain = 8192;

struct AssembledMap final : AdoMap {
  explicit AssembledMap(std::unique_ptr<ElementMatrix> assembled) : matrix(std::move(assembled)) {}
  std::unique_ptr<ElementMatrix> matrix;
};

Matrix diagonal_matrix(const std::vector<double>& values) {
  Matrix matrix(values.size());
  for (std::size_t a = 0; a < values.size(); ++a) matrix(a, a) = values[a];
  return matrix;
}

// The distinct values on the diagonal of a coupling.
std::vector<double> strengths_of(const Space& space, std::size_t bath) {
  const std::vector<Site>& sites = space.model.baths[bath].sites;
  std::vector<double> values(sites.size() < space.dimension() ? 1 : 0);
  for (const Site site : sites) values.push_back(site.strength);
  return values;
}

// Σ_c |H_ac| over the other states c.
std::vector<double> hopping_of(const Space& space) {
  std::vector<double> sums(space.dimension());
  for (std::size_t a = 0; a < sums.size(); ++a) {
    for (std::size_t c = 0; c < sums.size(); ++c)
      sums[a] += c == a ? 0 : std::abs(space.model.hamiltonian(a, c));
  }
  return sums;
}

}  // namespace

SparseGenerator::SparseGenerator(Team& team, const System& system, const AdoSet& set,
                                 const Supports& supports, const Options& options)
    : Generator(system, set, options),
      layout_(team, supports, system.shape.packed, system.shape.states),
      memory_(memory_limit(options) - static_cast<double>(supports.bytes())) {
  const auto assemble = [&](const auto& equations) {
    return std::make_unique<ElementMatrix>(team, layout_, ranks_, system.adjoint, memory_,
                                           [&] { return equations.make_row(); });
  };
  matrix_ = system.sectors ? assemble(SectorEquations(team, system, supports))
                           : assemble(SiteEquations(team, simd_, system, supports));
  scratch_ = Buffer<Complex>(matrix_->scratch_size());
  derivative_ = Buffer<double>(size());
  memory_ -= static_cast<double>(matrix_->bytes());
  application_seconds_ = entry_seconds * static_cast<double>(matrix_->entries() * layout_.states);
  ranks_.sum(&application_seconds_, 1);
  if (widest_gap(system.left().frame, system.right().frame) > 0) {
    frame_ = commutator(team, diagonal_matrix(system.left().frame),
                        diagonal_matrix(system.right().frame));
  }
  if (system.sectors) {
    find_corners_in_sectors();
  } else {
    find_corners();
  }
}

// In the eigenbasis the diagonal has the frequencies too. Those of a mode and of the transition
// that it belongs to largely cancel.
void SparseGenerator::find_corners_in_sectors() {
  std::vector<double> extremes(4);  // The most damped element, and the one that turns fastest.
  double root = 0;
  const std::vector<Complex> diagonal = matrix_->diagonal();
  for (std::size_t e = 0; e < diagonal.size(); ++e) {
    const double rate = -diagonal[e].real();
    const double frequency = std::abs(diagonal[e].imag());
    if (rate > extremes[0]) extremes = {rate, frequency, extremes[2], extremes[3]};
    if (frequency > extremes[3]) extremes = {extremes[0], extremes[1], rate, frequency};
    if (set_.rank == 0 && e < shape().elements()) root = std::max(root, frequency);
  }
  ranks_.sum(&root, 1);
  corners_ = {{0, root}};
  const std::vector<double> all = ranks_.gather(extremes);
  double fastest = 0;
  for (std::size_t at = 0; at < all.size(); at += 2) {
    corners_.emplace_back(-all[at], all[at + 1]);
    fastest = std::max(fastest, all[at + 1]);
  }
  std::vector<double> norms;
  for (const Bath& bath : system_.left().model.baths) {
    const std::vector<double> squares = Eigenbasis(adjoint(bath.coupling) * bath.coupling).energies;
    norms.push_back(std::sqrt(*std::max_element(squares.begin(), squares.end())));
  }
  for (std::size_t k = 0; k < set_.modes.size(); ++k) {
    const Mode& mode = set_.modes[k];
    const auto n = static_cast<double>(set_.membership.most(k));
    corners_.emplace_back(-n * mode.rate.real() / 2,
                          fastest + 2 * std::sqrt(n) * mode.scale * norms[mode.bath]);
  }
}

void SparseGenerator::convert(Team& team, double* x, bool into_working) {
  const std::optional<Matrix>& basis = system_.left().basis;
  if (!basis) return;
  const Matrix right = into_working ? *basis : adjoint(*basis);
  const Supports::Sandwiches rotation{{adjoint(right), right}};
  // The second part of the product is zero, and the scratch has room for both.
  auto* product = reinterpret_cast<double*>(scratch_.data());
  layout_.supports.multiply(
      team, [&](IndexView) -> const Supports::Sandwiches& { return rotation; }, x, 1,
      layout_.supports, product);
  std::copy_n(product, size(), x);
}

// The diagonal holds −γ_n and the damping of the closure and the jumps.
void SparseGenerator::find_corners() {
  Complex damped = 0;
  for (const Complex value : matrix_->diagonal())
    damped = value.real() < damped.real() ? value : damped;
  std::vector<double> extremes{-damped.real(), 0, 0};
  for (std::size_t ado = 0; ado < set_.own.size(); ++ado) {
    const Complex decay = decay_rate(set_.own, ado, set_.modes);
    const std::size_t n = set_.first + ado;
    if (decay.imag() > extremes[2] && layout_.supports.begin(n) < layout_.supports.begin(n + 1))
      extremes = {extremes[0], decay.real(), decay.imag()};
  }
  const double bandwidth = system_.bandwidth(true);
  corners_ = {{0, bandwidth}};
  const std::vector<double> all = ranks_.gather(extremes);
  for (std::size_t at = 0; at < all.size(); at += 3) {
    corners_.emplace_back(-all[at], bandwidth);
    corners_.emplace_back(-all[at + 1], bandwidth + all[at + 2]);
  }
  std::vector<double> spreads(system_.left().model.baths.size());
  for (std::size_t j = 0; j < spreads.size(); ++j)
    spreads[j] = widest_gap(strengths_of(system_.left(), j), strengths_of(system_.right(), j));
  add_ladder_corners(set_, spreads, bandwidth, corners_);
}

std::size_t SparseGenerator::total_size() const {
  return layout_.supports.size() * (layout_.packed ? 1 : 2 * layout_.states);
}

std::size_t SparseGenerator::bytes() const {
  return table_bytes() + scratch_.bytes() + derivative_.bytes() + mixed_.bytes();
}

std::size_t SparseGenerator::table_bytes() const {
  return layout_.supports.ados().own.bytes() + layout_.supports.bytes() + layout_.mirrors.bytes() +
         matrix_->bytes();
}

double SparseGenerator::apply(Team& team, const double* x, const simd::Update& update,
                              const std::vector<ExtraTerm>& extra) {
  matrix_->multiply(team, x, scratch_.data(), derivative_.data(), false);
  for (const ExtraTerm& term : extra) {
    if (mixed_.empty()) mixed_ = Buffer<double>(size());
    team.for_ranges(size(), grain, [&](std::size_t begin, std::size_t end) {
      simd_.combine(term.vectors.data(), term.weights.data(), term.weights.size(), begin, end,
                    mixed_.data());
    });
    static_cast<const AssembledMap*>(term.map)->matrix->multiply(
        team, mixed_.data(), scratch_.data(), derivative_.data(), true);
  }
  const Ranges ranges(size(), grain);
  std::vector<double> squares(ranges.count());
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    simd::Rows rows{};
    rows.first = ranges.begin(r);
    rows.count = ranges.end(r) - rows.first;
    rows.elements = 1;
    rows.own = x;
    rows.out = derivative_.data() + rows.first;
    squares[r] = simd_.update(update, rows);
  });
  return std::accumulate(squares.begin(), squares.end(), 0.0);
}

std::unique_ptr<AdoMap> SparseGenerator::commutator(Team& team, const Matrix& matrix) const {
  const Matrix working = system_.left().into(matrix);
  return commutator(team, working, working);
}

std::unique_ptr<AdoMap> SparseGenerator::commutator(Team& team, const Matrix& left,
                                                    const Matrix& right) const {
  const SparseMap map{sparse_rows(Complex(0, -1) * left),
                      sparse_rows(Complex(0, 1) * transpose(right))};
  const Supports& supports = layout_.supports;
  const auto make_row = [&]() -> ElementMatrix::Row {
    return [&, row = AdoRow(supports)](std::size_t ado, std::size_t element,
                                       std::vector<Entry>& entries) mutable {
      row.seek(ado);
      row.add(map, supports.cell(element) / supports.columns(),
              supports.cell(element) % supports.columns());
      row.flush(entries);
    };
  };
  return std::make_unique<AssembledMap>(
      std::make_unique<ElementMatrix>(team, layout_, ranks_, system_.adjoint, memory_, make_row));
}

std::vector<ExtraTerm> SparseGenerator::frame_terms(const double* x) const {
  if (!frame_) return {};
  return {{frame_.get(), {x}, {1.0}}};
}

double SparseGenerator::frame_gap(std::size_t cell) const {
  return system_.left().frame[cell / shape().columns] -
         system_.right().frame[cell % shape().columns];
}

void SparseGenerator::turn(Team& team, double* x, double time) {
  if (!frame_) return;
  layout_.weigh(team, x, [&](std::size_t, std::size_t element) {
    const double gap = frame_gap(layout_.supports.cell(element));
    return gap == 0 ? 1 : std::polar(1.0, -gap * time);
  });
}

// The ADOs are divided by the diagonal, with the rest of H counted as a width, and without as much
// of the frequency as that could undo. Else the eigenvalues surround the origin, and GMRES stalls.
void SparseGenerator::precondition(Team& team, double* x, double shift) {
  if (diagonal_.empty()) {
    diagonal_ = matrix_->diagonal();
    hopping_ = hopping_of(system_.left());
  }
  const Supports& supports = layout_.supports;
  layout_.weigh(team, x, [&](std::size_t ado, std::size_t element) {
    const std::size_t cell = supports.cell(element);
    const Complex whole =
        Complex(shift, frame_gap(cell)) - diagonal_[element - supports.own_begin()];
    const double doubt = hopping_[cell / hopping_.size()] + hopping_[cell % hopping_.size()];
    const Complex rate(whole.real() + doubt / 3,
                       whole.imag() - std::clamp(whole.imag(), -doubt, doubt));
    return ado == 0 ? 1 : std::conj(rate) / std::norm(rate);
  });
  if (set_.rank != 0) return;
  const Eigenbasis& eigenbasis = system_.left().eigenbasis;
  Workpiece work(simd_, shape());
  work.load_ado(x, x);
  Resolvent(eigenbasis.energies, eigenbasis.vectors).in_eigenbasis(work, [&] {
    root_inverse(shift).apply(work);
  });
  work.store_ado(x, x);
}

std::vector<Complex> SparseGenerator::root(const double* rows, std::size_t parts, double time) {
  const std::size_t cells = shape().rows * shape().columns;
  std::vector<Complex> values(cells * layout_.states);
  if (layout_.packed)
    std::copy_n(unpack(shape().rows, rows, rows, parts, cells).data(), cells, values.data());
  for (std::size_t cell = 0; cell < cells; ++cell) {
    const double angle = -frame_gap(cell) * time;
    const Complex phase = angle == 0 ? 1 : std::polar(1.0, angle);
    for (std::size_t s = 0; s < layout_.states; ++s) {
      const std::size_t at = 2 * (cell * layout_.states + s);
      Complex& value = values[s * cells + cell];
      value = phase * (layout_.packed ? value : Complex(rows[at], rows[at + 1]));
    }
  }
  if (const std::optional<Matrix>& basis = system_.left().basis) {
    Matrix rho(shape().rows);
    std::copy_n(values.data(), cells, rho.data());
    std::copy_n((*basis * rho * adjoint(*basis)).data(), cells, values.data());
  }
  return values;
}

}  // namespace heomx::detail
