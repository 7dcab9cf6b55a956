#include "sizing.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "hierarchy/sector_cells.hpp"
#include "kernels/class_tables.hpp"
#include "kernels/relays.hpp"
#include "propagate/costs.hpp"
#include "propagate/leja_basis.hpp"
#include "propagate/slow_space.hpp"
#include "propagate/stepper.hpp"
#include "simd/dispatch.hpp"
#include "sparse/sparse_generator.hpp"
#include "support/checks.hpp"
#include "system/charges.hpp"

namespace heomx::detail {
namespace {

// Roughly how many ADOs differ in γ_n: as many as if modes of equal rate were one.
double distinct_decays(const std::vector<Mode>& modes, double depth, double ados) {
  double count = 1;
  double rates = 0;
  for (auto mode = modes.begin(); mode != modes.end(); ++mode) {
    if (std::any_of(modes.begin(), mode, [&](const Mode& m) { return m.rate == mode->rate; }))
      continue;
    rates += 1;
    count *= (depth + rates) / rates;
  }
  return std::min(count, ados);
}

// Bytes in the table of one class of ADO and bath, and in one that equal baths share.
std::pair<double, double> table_sizes(const System& system) {
  using Form = simd::DiagonalKernel::Form;
  const auto rows = static_cast<double>(system.shape.rows);
  const auto columns = static_cast<double>(system.shape.columns);
  const auto row_bytes = [](double length) { return 16 * 8 * std::ceil(length / 8); };
  const double squares = system.shape.packed
                             ? rows * row_bytes(rows)
                             : rows * row_bytes(rows) + columns * row_bytes(columns);
  const bool local = is_time_local(system.closure.correction);
  if (system.choice.kernel == Kernel::dense) return {local ? squares : 0, local ? 0 : squares};
  double widest = 0;
  for (const Bath& bath : system.left().model.baths) {
    widest = std::max(widest, static_cast<double>(sites_of(bath.coupling).size()));
  }
  const double left_rows = widest * row_bytes(rows);
  if (system.choice.form == Form::products) return {left_rows + (columns > 1 ? squares : 0), 0};
  if (system.choice.form == Form::eigen_local) return {left_rows, squares};
  if (system.choice.form == Form::eigen_nz2) return {widest * left_rows, squares};
  return {0, 64};
}

// The tables of Ξ_n, given how many classes each bath has.
double closure_bytes(const System& system, double classes, double ados, bool pairs) {
  const auto d = static_cast<double>(system.shape.rows);
  if (system.choice.kernel == Kernel::small) {
    return 4 * ados + classes * (pairs ? 2 : 1) * 8 * d * d * (d < 3 ? 4 : 12);
  }
  // Tables are interpolated once they outgrow the state, unless rates are complex.
  const double state = ados * 8 * static_cast<double>(system.shape.elements());
  const double most = pairs ? HUGE_VAL : spare_table_bytes + 0.2 * state;
  if (system.choice.kernel == Kernel::site) {
    const double block = 8 * (2 * d - 1) * (2 * d + 1);
    return (6 + 2 * d) * ados + std::min(d * classes * block * (pairs ? 2 : 1), most);
  }
  if (system.closure.correction == Correction::none) return 0;
  const std::vector<std::size_t> firsts = first_equal_baths(system.left().model.baths);
  const auto baths = static_cast<double>(firsts.size());
  const auto kinds = static_cast<double>(std::set(firsts.begin(), firsts.end()).size());
  const auto [own, shared] = table_sizes(system);
  const double lists = own > 0 && shared > 0 ? 2 : 1;
  return 4 * lists * baths * ados + std::min(classes * (baths * own + kinds * shared), most);
}

double relay_bytes(const Model& model, double ados, double inner, double parents) {
  const RelayPlan plan(ados, inner, model.hamiltonian.dimension(), coupled_sites(model).size(),
                       simd::choose("").width);
  // A relayed term also names its sum.
  return plan.sums ? plan.bytes + 4 * parents * ados : 0;
}

// How many elements of its row or column feed one element, if the ADO keeps them all. The closure
// reaches a few steps further than H does.
std::size_t reach_of(const System& system) {
  const Matrix& h = system.left().model.hamiltonian;
  const std::size_t d = h.dimension();
  const auto couplings = static_cast<std::size_t>(
      std::count_if(h.data(), h.data() + d * d, [](Complex value) { return value != 0.0; }));
  const Correction correction = system.closure.correction;
  const bool white = correction == Correction::none || correction == Correction::ishizaki_tanimura;
  return std::min(d, (white ? 1 : 4) * couplings / d + 1);
}

}  // namespace

Sizing::Sizing(const System& system, const Block* block, const Truncation& truncation, int ranks)
    : dimension(system.shape.rows) {
  require(ranks > 0, "ranks must be positive, got ", ranks);
  const std::vector<Mode> modes = list_modes(system.left().model.baths);
  const Membership membership(truncation, modes);
  if (system.sectors) {
    size_sectors(system, modes, membership, ranks);
  } else if (system.choice.kernel == Kernel::sparse) {
    size_local(system, block, modes, *membership.locality(), ranks);
  } else {
    size_whole(system, modes, membership, ranks);
  }
}

void Sizing::size_local(const System& system, const Block* block, const std::vector<Mode>& modes,
                        const Locality& locality, int ranks) {
  require(locality.dimension() == system.model_dimension, "distances has rows of ",
          locality.dimension(), " states, but the system has ", system.model_dimension);
  const AdoShape& shape = system.shape;
  const std::size_t reach = reach_of(system);
  const Locality::Census census = locality.census(modes, block, reach);
  const auto root = static_cast<double>(shape.rows * shape.columns);
  n_ados = census.members + 1;
  n_elements = census.elements + root;
  exact = census.exact;
  fastest_decay = census.decay.real();
  highest_frequency = census.decay.imag() + system.bandwidth(true);

  // A row has its links, and the terms of H and the closure along a row and a column of its ADO.
  const double sides =
      shape.columns == 1 ? 1 : (system.closure.correction == Correction::nz2 ? 2.4 : 2);
  const double rows = n_elements * (shape.packed ? 0.5 : 1);
  const double entries =
      rows * (3 + sides * (census.neighbours + root * static_cast<double>(reach)) / n_elements);
  size_sparse(shape, entries, census.parents, ranks);
}

void Sizing::size_sectors(const System& system, const std::vector<Mode>& modes,
                          const Membership& membership, int ranks) {
  const Membership::Census census = membership.census(modes);
  const SectorCells::Census kept = SectorCells(*system.sectors, modes).census(membership, census);
  const auto d = static_cast<double>(system.shape.rows);
  n_ados = std::min(census.members, 1e290);
  n_elements = std::min(kept.elements, 1e290) + d * d;
  exact = kept.exact;
  const double parents = census.members < 1e290 ? census.links / census.members : 1;
  for (std::size_t k = 0; k < modes.size(); ++k) {
    const double most = modes[k].fermionic ? parents : static_cast<double>(membership.most(k));
    fastest_decay = std::max(fastest_decay, most * modes[k].rate.real());
    highest_frequency = std::max(highest_frequency, most * modes[k].rate.imag());
  }
  highest_frequency += system.bandwidth(true);

  // The entries in a row of a coupling, on average, and those that the closure's products have.
  double width = 0;
  double products = 0;
  const std::vector<Bath>& baths = system.left().model.baths;
  for (const Bath& bath : baths) {
    const double own = static_cast<double>(pattern_of(bath.coupling).size()) / d;
    width += own / static_cast<double>(baths.size());
    products += system.closure.correction == Correction::none ? 0 : 4 * own * own;
  }
  const double row = 1 + 6 * parents * width + std::min(products, 3 * n_elements / n_ados);
  size_sparse(system.shape, row * n_elements / 2, parents * n_ados, ranks);
}

void Sizing::size_sparse(const AdoShape& shape, double entries, double parents, int ranks) {
  const double rows = n_elements * (shape.packed ? 0.5 : 1);
  const auto states = static_cast<double>(shape.states);
  vector_bytes = n_elements * (shape.packed ? 8 : 16 * states) / ranks;
  // Every rank lists all ADOs and elements, and looks them up while it assembles its own rows.
  table_bytes = 50 * n_ados + 4 * parents + 4 * n_elements +
                (20 * entries + 8 * rows + (4 + 16 * states) * n_elements) / ranks + vector_bytes;
  application_seconds = entry_seconds * entries * states / ranks;
}

void Sizing::size_whole(const System& system, const std::vector<Mode>& modes,
                        const Membership& membership, int ranks) {
  const Model& model = system.left().model;
  const Closure& closure = system.closure;
  const Membership::Census census = membership.census(modes);
  n_ados = std::min(census.members, 1e300);
  n_elements = n_ados * static_cast<double>(system.shape.rows * system.shape.columns);
  exact = census.exact;

  double depth = 0;
  double paired_modes = 0;
  for (std::size_t k = 0; k < modes.size(); ++k) {
    const auto most = static_cast<double>(membership.most(k));
    depth = std::max(depth, most);
    fastest_decay = std::max(fastest_decay, most * modes[k].rate.real());
    highest_frequency = std::max(highest_frequency, most * modes[k].rate.imag());
    paired_modes += modes[k].rate.imag() != 0 ? 1 : 0;
  }
  highest_frequency += system.bandwidth(true);

  const double ados = n_ados / ranks;
  const double parents = census.members < 1e300 ? std::min(census.links / census.members, 1e6) : 1;
  const bool pairs = paired_modes > 0;
  const auto mode_count = static_cast<double>(std::max<std::size_t>(modes.size(), 1));
  // The full terminator keeps the next tier: each ADO has a child through every mode, shared with
  // that child's other parents.
  const double outside = closure.terminator == Terminator::full ? mode_count / (depth + 1) : 0;
  const double links = parents + outside * (parents + 1);
  const double terms = links * (2 + paired_modes / mode_count);
  // Ghosts and their copies are inner ADOs, each with a value and a row.
  const double halo = ranks > 1 ? 4 * parents * std::min(1.0, std::log2(ranks) / mode_count) : 0;

  const Kernel kernel = system.choice.kernel;
  const bool varies =
      closure.correction == Correction::nz2 || closure.correction == Correction::tl2 ||
      kernel == Kernel::small ||
      (closure.correction != Correction::rf2 && closure.terminator == Terminator::diagonal);
  const double decays = varies ? distinct_decays(modes, depth, ados) : 1;
  const double patterns = closure.terminator == Terminator::diagonal ? 2 * std::pow(1.6, depth) : 1;
  const double blocks =
      std::min(ados, kernel == Kernel::small && patterns > 1 ? ados : decays * patterns);

  vector_bytes = ados * static_cast<double>(system.shape.elements() * sizeof(double));
  table_bytes = ados * (9 + 4 * parents + (1 + outside) * (pairs ? 25 : 17) + 8 * terms) +
                closure_bytes(system, blocks, ados, pairs) + (outside + halo) * vector_bytes;
  if (kernel == Kernel::site)
    table_bytes += relay_bytes(model, ados, census.inner / ranks, parents);
  application_seconds = ados * (1 + 2 * outside) * (pairs ? 1.5 : 1) * row_seconds(system, parents);
}

double Sizing::bytes(Propagator propagator, std::size_t parts) const {
  double vectors = leja_vectors;
  if (propagator == Propagator::arnoldi) vectors = arnoldi_vectors;
  if (propagator == Propagator::taylor) vectors += taylor_vectors(9) - 1;
  if (propagator == Propagator::dense)
    vectors = dense_matrices(1e4) * vector_bytes / sizeof(double);
  return std::min(table_bytes + vectors * static_cast<double>(parts) * vector_bytes, 1e300);
}

double Sizing::seconds(double duration, int threads) const {
  require(duration >= 0 && std::isfinite(duration),
          "duration must be finite and not negative, got ", duration);
  if (duration == 0) return 0;
  const double terms =
      std::min(LejaStart({{0, highest_frequency}, {-fastest_decay, highest_frequency}}, duration)
                   .terms(duration, 1e-8),
               slow_space_applications(dimension));
  const double series = terms * std::max(application_seconds / available_threads(threads),
                                         std::min(application_seconds, 2e-5));
  const double size = vector_bytes / sizeof(double);
  if (size > largest_dense) return series;
  const double reach = std::hypot(fastest_decay, highest_frequency) * duration;
  return std::min(series, dense_seconds(size, reach, 200));
}

}  // namespace heomx::detail
