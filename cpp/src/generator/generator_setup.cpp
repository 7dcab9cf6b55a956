// Builds a Generator. generator.cpp applies it.
#include <algorithm>
#include <cmath>

#include "generator/generator.hpp"
#include "generator/simd/dispatch.hpp"
#include "support/checks.hpp"

namespace heomx::detail {

Generator::Generator(Team& team, const Model& model, const Closure& closure, const AdoSet& set,
                     const Options& options)
    : set_(set),
      simd_(simd::choose(options.simd)),
      communicator_(options.communicator && options.communicator->size() > 1
                        ? options.communicator.get()
                        : nullptr),
      d_(model.hamiltonian.dimension()),
      eigenbasis_(model.hamiltonian) {
  const bool full = closure.terminator == Terminator::full;

  const Kernel family = kernel_family(model, closure, options.kernel);
  const ClosureTerms terms(model, closure, set.modes, eigenbasis_);
  std::optional<AdoSet> sorted;
  if (family == Kernel::site && terms.depends_on_decay()) {
    order_ = std::make_unique<DecayOrder>(team, set);
    sorted.emplace(order_->sorted(team));
  }
  const Graph graph(team, sorted ? *sorted : set, full);
  // The dense kernel takes the real and imaginary parts of V apart itself.
  std::vector<bool> complex_coupling(model.baths.size());
  for (std::size_t j = 0; j < model.baths.size(); ++j) {
    complex_coupling[j] = family == Kernel::small && !is_real(model.baths[j].coupling);
  }
  links_ = std::make_unique<Links>(team, graph, complex_coupling);
  tabulate_decay(team, graph);

  const double memory = memory_limit(options) - static_cast<double>(links_->bytes());
  const KernelInput input{team,    model, eigenbasis_, graph.set(),  terms,
                          *links_, simd_, memory,      communicator_};
  if (family == Kernel::small) kernel_ = make_small_kernel(input);
  if (family == Kernel::site) kernel_ = make_site_kernel(input, options.kernel);
  if (!kernel_) kernel_ = make_dense_kernel(input);
  rotates_ = kernel() == Kernel::dense && !is_diagonal(model.hamiltonian);

  std::vector<Jump> jumps = model.jumps;
  for (Jump& jump : jumps) jump.matrix = to_working(jump.matrix);
  jumps_ = SystemMap::lindblad(jumps);
  if (full && closure.correction == Correction::nz2) terminator_ = resolvent();
  if (full && !terminator_) terminator_.emplace(std::vector<double>(d_), identity(d_));

  const std::size_t own = set.own.size();
  chunks_ = cut(0, own);
  ghost_chunks_ = cut(own, graph.first_outside());
  outside_chunks_ = cut(graph.first_outside(), graph.slots());
  if (graph.slots() > own) extra_ = Buffer<double>((graph.slots() - own) * d_ * d_);
  interior_ = chunks_.size();
  if (communicator_ != nullptr) {
    halo_ = std::make_unique<Halo>(team, graph, *communicator_, d_ * d_);
    put_interior_first(team);
  }
  find_corners(team, model);
}

std::size_t Generator::bytes() const {
  const std::size_t chunks = chunks_.size() + ghost_chunks_.size() + outside_chunks_.size();
  return set_.own.bytes() + links_->bytes() + kernel_->bytes() + decay_re_.bytes() +
         decay_im_.bytes() + extra_.bytes() + chunks * sizeof(Chunk) +
         (halo_ ? halo_->bytes() : 0) + (order_ ? order_->bytes() : 0);
}

void Generator::tabulate_decay(Team& team, const Graph& graph) {
  decay_re_ = Buffer<double>(graph.slots());
  if (has_complex_rates(set_.modes)) {
    decay_im_ = Buffer<double>(graph.slots());
  }
  const auto tabulate = [&](const IndexList& list, std::size_t first) {
    team.for_items(list.size(), [&](std::size_t i) {
      const Complex decay = decay_rate(list, i, set_.modes);
      decay_re_[first + i] = decay.real();
      if (!decay_im_.empty()) decay_im_[first + i] = decay.imag();
    });
  };
  tabulate(graph.set().own, 0);
  tabulate(graph.outside(), graph.first_outside());
}

// Without links the spectrum is −γ_n − iω_ab: ρ itself, the most damped ADO and the fastest
// oscillating one mark it out. Jumps add to the damping.
void Generator::find_corners(Team& team, const Model& model) {
  struct Extremes {
    Complex damped, oscillating;
    void include(Complex decay) {
      if (decay.real() > damped.real()) damped = decay;
      if (decay.imag() > oscillating.imag()) oscillating = decay;
    }
  };
  const Ranges ranges(set_.own.size(), 4096);
  std::vector<Extremes> parts(ranges.count());
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    Extremes found;
    for (std::size_t i = ranges.begin(r); i < ranges.end(r); ++i) found.include(decay(i));
    parts[r] = found;
  });
  const std::size_t ranks =
      communicator_ != nullptr ? static_cast<std::size_t>(communicator_->size()) : 1;
  Extremes extremes;
  for (const Extremes& part : parts) {
    extremes.include(part.damped);
    extremes.include(part.oscillating);
  }
  std::vector<Complex> everywhere(2 * ranks);
  everywhere[2 * static_cast<std::size_t>(set_.rank)] = extremes.damped;
  everywhere[2 * static_cast<std::size_t>(set_.rank) + 1] = extremes.oscillating;
  if (communicator_ != nullptr) {
    communicator_->sum(reinterpret_cast<double*>(everywhere.data()), 2 * everywhere.size());
  }
  for (const Complex decay : everywhere) extremes.include(decay);

  double damping = 0;
  for (const auto& [jump, rate] : model.jumps) {
    damping = std::max(damping, std::abs(rate) * std::pow(frobenius_norm(jump), 2));
  }
  const double bandwidth = eigenbasis_.bandwidth();
  corners_.emplace_back(0, bandwidth);
  for (const Complex decay : {extremes.damped, extremes.oscillating}) {
    corners_.emplace_back(-decay.real() - damping, std::abs(decay.imag()) + bandwidth);
  }
  // The links of one mode split its ladder by about 2 s √n ‖[V, ·]‖, unless damping outruns that.
  std::vector<double> spreads;
  spreads.reserve(model.baths.size());
  for (const Bath& bath : model.baths) spreads.push_back(Eigenbasis(bath.coupling).bandwidth());
  Complex widest(0, bandwidth);
  for (std::size_t k = 0; k < set_.modes.size(); ++k) {
    const Mode& mode = set_.modes[k];
    const auto n = static_cast<double>(set_.membership.most(k));
    const double squared =
        4 * n * std::pow(mode.scale * spreads[mode.bath], 2) - std::norm(n * mode.rate);
    const double frequency = bandwidth + std::sqrt(std::max(squared, 0.0)) / 2;
    if (frequency > widest.imag()) widest = {-n * mode.rate.real() / 2, frequency};
  }
  corners_.push_back(widest);
}

double Generator::spectral_radius() const {
  double radius = 0;
  for (const Complex corner : corners_) radius = std::max(radius, std::abs(corner));
  return radius;
}

std::vector<Generator::Chunk> Generator::cut(std::size_t begin, std::size_t end) const {
  std::vector<Chunk> chunks;
  for (std::size_t first = begin; first < end; first += chunks.back().count) {
    const std::size_t next =
        chunk_start(*links_, begin, end, kernel_->chunk_rows(), chunks.size() + 1);
    chunks.push_back({first, static_cast<std::uint32_t>(next - first),
                      static_cast<std::uint32_t>(chunks.size())});
  }
  return chunks;
}

void Generator::put_interior_first(Team& team) {
  const auto elsewhere = [&](const auto& entry) { return entry.slot >= set_.own.size(); };
  const auto is_interior = [&](std::size_t ado) {
    const RowLists<Sibling>& siblings = links_->siblings;
    return !halo_->is_ghost_elsewhere(ado) &&
           std::none_of(links_->terms.begin(ado), links_->terms.end(ado), elsewhere) &&
           (siblings.offsets.empty() ||
            std::none_of(siblings.begin(ado), siblings.end(ado), elsewhere));
  };

  std::vector<std::uint8_t> interior(chunks_.size(), 1);
  team.for_items(chunks_.size(), [&](std::size_t c) {
    for (std::size_t at = chunks_[c].first; at < chunks_[c].first + chunks_[c].count; ++at) {
      if (!is_interior(at)) interior[c] = 0;
    }
  });
  std::vector<Chunk> inner;
  std::vector<Chunk> outer;
  for (const Chunk& chunk : chunks_) (interior[chunk.number] != 0 ? inner : outer).push_back(chunk);
  interior_ = inner.size();
  std::copy(outer.begin(), outer.end(), std::copy(inner.begin(), inner.end(), chunks_.begin()));
}

void Generator::hire(Team& team) {
  while (workers_.size() < team.size()) {
    workers_.push_back({Buffer<double>((kernel_->chunk_rows() + 1) * d_ * d_ + 16),
                        Buffer<double>(kernel_->scratch_size()), Workpiece(simd_, d_)});
  }
}

}  // namespace heomx::detail
