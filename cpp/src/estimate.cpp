#include "heomx/estimate.hpp"

#include <algorithm>
#include <cmath>

#include "hierarchy/membership.hpp"
#include "kernels/row_kernel.hpp"
#include "propagate/costs.hpp"
#include "propagate/leja_basis.hpp"
#include "propagate/stepper.hpp"
#include "simd/dispatch.hpp"
#include "support/checks.hpp"

namespace heomx {
namespace {

using detail::Membership;
using detail::Mode;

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

// The tables of Ξ_n, given how many blocks each bath has.
double closure_bytes(Kernel kernel, double d, double baths, double blocks, double ados,
                     bool pairs) {
  switch (kernel) {
    case Kernel::small:
      return 4 * ados + blocks * (pairs ? 2 : 1) * 8 * d * d * (d < 3 ? 4 : 12);
    case Kernel::dense:
      return baths * (4 * ados + blocks * 16 * d * d);
    default: {
      const double block = 8 * (2 * d - 1) * (2 * d + 1);
      // Blocks are interpolated once they outgrow the state, unless rates are complex.
      const double most = pairs ? HUGE_VAL : detail::spare_block_bytes + 0.2 * ados * 8 * d * d;
      return (6 + 2 * d) * ados + std::min(d * blocks * block * (pairs ? 2 : 1), most);
    }
  }
}

double relay_bytes(const Model& model, double ados, double inner, double parents) {
  const detail::RelayPlan plan(ados, inner, model.hamiltonian.dimension(),
                               detail::coupled_sites(model).size(), detail::simd::choose("").width);
  // A relayed term also names its sum.
  return plan.sums ? plan.bytes + 4 * parents * ados : 0;
}

}  // namespace

Estimate::Estimate(const Model& model, const Truncation& truncation, const Closure& closure,
                   int ranks) {
  detail::check_model(model, closure);
  detail::require(ranks > 0, "ranks must be positive, got ", ranks);
  const std::vector<Mode> modes = detail::list_modes(model.baths);
  const Membership membership(truncation, modes);
  const Membership::Census census = membership.census();
  n_ados_ = std::min(census.members, 1e300);
  exact_ = census.exact;

  const std::size_t dimension = model.hamiltonian.dimension();
  const auto d = static_cast<double>(dimension);
  double depth = 0;
  double paired_modes = 0;
  for (std::size_t k = 0; k < modes.size(); ++k) {
    const auto most = static_cast<double>(membership.most(k));
    depth = std::max(depth, most);
    fastest_decay_ = std::max(fastest_decay_, most * modes[k].rate.real());
    highest_frequency_ = std::max(highest_frequency_, most * modes[k].rate.imag());
    paired_modes += modes[k].rate.imag() != 0 ? 1 : 0;
  }
  highest_frequency_ += detail::Eigenbasis(model.hamiltonian).bandwidth();

  const double ados = n_ados_ / ranks;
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

  const Kernel kernel = detail::kernel_family(model, closure, Kernel::automatic);
  const bool varies = closure.correction == Correction::nz2 || kernel == Kernel::small ||
                      closure.terminator == Terminator::diagonal;
  const double decays = varies ? distinct_decays(modes, depth, ados) : 1;
  const auto baths = static_cast<double>(model.baths.size());
  const double patterns = closure.terminator == Terminator::diagonal ? 2 * std::pow(1.6, depth) : 1;
  const double blocks =
      std::min(ados, kernel == Kernel::small && patterns > 1 ? ados : decays * patterns);

  vector_bytes_ = ados * d * d * sizeof(double);
  table_bytes_ = ados * (9 + 4 * parents + (1 + outside) * (pairs ? 25 : 17) + 8 * terms) +
                 closure_bytes(kernel, d, baths, blocks, ados, pairs) +
                 (outside + halo) * vector_bytes_;
  if (kernel == Kernel::site)
    table_bytes_ += relay_bytes(model, ados, census.inner / ranks, parents);
  application_seconds_ = ados * (1 + 2 * outside) * (pairs ? 1.5 : 1) *
                         detail::row_seconds(kernel, dimension, model.baths.size(), parents);
}

double Estimate::bytes(Propagator propagator, std::size_t parts) const {
  double vectors = detail::leja_vectors;
  if (propagator == Propagator::arnoldi) vectors = detail::arnoldi_vectors;
  if (propagator == Propagator::taylor) vectors += detail::taylor_vectors(9) - 1;
  if (propagator == Propagator::dense)
    vectors = detail::dense_matrices(1e4) * vector_bytes_ / sizeof(double);
  return std::min(table_bytes_ + vectors * static_cast<double>(parts) * vector_bytes_, 1e300);
}

double Estimate::seconds(double duration, int threads) const {
  detail::require(duration >= 0 && std::isfinite(duration),
                  "duration must be finite and not negative, got ", duration);
  if (duration == 0) return 0;
  const double terms =
      detail::LejaStart({{0, highest_frequency_}, {-fastest_decay_, highest_frequency_}}, duration)
          .terms(duration, 1e-8);
  const double series = terms * std::max(application_seconds_ / detail::available_threads(threads),
                                         std::min(application_seconds_, 2e-5));
  const double size = vector_bytes_ / sizeof(double);
  if (size > detail::largest_dense) return series;
  const double reach = std::hypot(fastest_decay_, highest_frequency_) * duration;
  return std::min(series, detail::dense_seconds(size, reach, 200));
}

}  // namespace heomx
