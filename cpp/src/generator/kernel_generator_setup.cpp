// Builds a KernelGenerator. kernel_generator.cpp applies it.
#include <algorithm>
#include <cmath>
#include <tuple>

#include "generator/kernel_generator.hpp"
#include "generator/spectrum.hpp"
#include "support/checks.hpp"
#include "support/sort.hpp"

namespace heomx::detail {
namespace {

// What the second- and third-level caches can be trusted to hold.
constexpr std::size_t cache_bytes = 4'000'000;

}  // namespace

KernelGenerator::KernelGenerator(Team& team, const System& system, const AdoSet& set,
                                 const Options& options)
    : Generator(system, set, options),
      elements_(system.shape.elements()),
      form_(system),
      root_work_(simd_, system.shape),
      jumps_(SystemMap::lindblad(system)) {
  const Model& model = system.left().model;
  const std::size_t d = system.shape.rows;
  const Kernel family = system.choice.kernel;
  const bool full = system.closure.terminator == Terminator::full;
  const ClosureTerms terms(system, system.closure);
  std::optional<Leaves> leaves;
  RelayPlan relays;
  if (family == Kernel::site) {
    leaves.emplace(team, set);
    relays = RelayPlan(static_cast<double>(set.own.size()), static_cast<double>(leaves->inner), d,
                       coupled_sites(model).size(), simd_.width);
  }
  const std::size_t inner = leaves ? leaves->inner : 0;
  const bool by_decay = family != Kernel::small && terms.depends_on_decay();
  std::optional<AdoSet> sorted;
  if (relays.sums || by_decay) {
    order_ = std::make_unique<WorkingOrder>(team, set, leaves && relays.sums ? &*leaves : nullptr,
                                            by_decay);
    sorted.emplace(order_->sorted(team));
  }
  const Graph graph(team, sorted ? *sorted : set, full);
  links_ = std::make_unique<Links>(team, graph, system);
  tabulate_decay(team, graph);

  const double memory = memory_limit(options) - static_cast<double>(links_->bytes());
  const KernelInput input{team,   system, model, graph.set(), terms, *links_,
                          relays, inner,  simd_, memory,      ranks_};
  if (family == Kernel::small) kernel_ = make_small_kernel(input);
  if (family == Kernel::site) kernel_ = make_site_kernel(input);
  if (family == Kernel::dense) kernel_ = make_dense_kernel(input);
  if (!kernel_) kernel_ = make_diagonal_kernel(input);

  if (full && system.closure.correction == Correction::nz2) terminator_ = resolvent();
  if (full && !terminator_)
    terminator_.emplace(std::vector<double>(std::max(d, system.shape.columns)), identity(d));

  const std::size_t own = set.own.size();
  chunks_ = cut(team, 0, own);
  ghost_chunks_ = cut(team, own, graph.first_outside());
  outside_chunks_ = cut(team, graph.first_outside(), graph.slots());
  if (graph.slots() > own) extra_ = Buffer<double>((graph.slots() - own) * elements_);
  if (ranks_.several())
    halo_ = std::make_unique<Halo>(team, graph, *ranks_.communicator(), elements_);
  // A state that stays in cache has all its relays filled first, which saves a wait for the team.
  const bool cached = size() * sizeof(double) < cache_bytes;
  schedule(team, kernel_->relay_bytes() == 0 ? 0 : (cached ? own : inner));
  corners_ = find_corners(input);
}

std::size_t KernelGenerator::bytes() const {
  return table_bytes() + kernel_->relay_bytes() + extra_.bytes() + (halo_ ? halo_->bytes() : 0);
}

std::size_t KernelGenerator::table_bytes() const {
  return set_.own.bytes() + links_->bytes() + kernel_->bytes() + decay_re_.bytes() +
         decay_im_.bytes() + chunks_.bytes() + ghost_chunks_.bytes() + outside_chunks_.bytes() +
         (order_ ? order_->bytes() : 0);
}

void KernelGenerator::tabulate_decay(Team& team, const Graph& graph) {
  decay_re_ = Buffer<double>(graph.slots());
  if (has_complex_rates(set_.modes)) {
    decay_im_ = Buffer<double>(graph.slots());
  }
  const auto tabulate = [&](const IndexList& list, std::size_t first) {
    team.for_items(list.size(), [&](std::size_t i) {
      const Complex decay = decay_rate(list, i, set_.modes);
      decay_re_[first + i] = decay.real();
      if (!decay_im_.empty()) decay_im_[first + i] = system_.adjoint ? -decay.imag() : decay.imag();
    });
  };
  tabulate(graph.set().own, 0);
  tabulate(graph.outside(), graph.first_outside());
}

double KernelGenerator::application_seconds() const {
  return static_cast<double>(set_.total) * row_seconds(system_, 2);
}

Buffer<KernelGenerator::Chunk> KernelGenerator::cut(Team& team, std::size_t begin,
                                                    std::size_t end) const {
  const std::size_t rows = kernel_->chunk_rows();
  Buffer<Chunk> chunks((end - begin + rows - 1) / rows);
  team.for_items(chunks.size(), [&](std::size_t c) {
    const std::size_t first = chunk_start(*links_, begin, end, rows, c);
    const std::size_t next = chunk_start(*links_, begin, end, rows, c + 1);
    chunks[c] = {first, static_cast<std::uint32_t>(next - first), static_cast<std::uint32_t>(c)};
  });
  return chunks;
}

void KernelGenerator::schedule(Team& team, std::size_t inner) {
  const auto elsewhere = [&](const auto& entry) { return entry.slot >= set_.own.size(); };
  const auto is_interior = [&](std::size_t ado) {
    const RowLists<Sibling>& siblings = links_->siblings;
    return !halo_->is_ghost_elsewhere(ado) &&
           std::none_of(links_->terms.begin(ado), links_->terms.end(ado), elsewhere) &&
           (siblings.offsets.empty() ||
            std::none_of(siblings.begin(ado), siblings.end(ado), elsewhere));
  };

  enum Stage : std::uint8_t { interior, boundary, last };
  std::vector<Stage> stages(chunks_.size(), interior);
  team.for_items(chunks_.size(), [&](std::size_t c) {
    const Chunk chunk = chunks_[c];
    for (std::size_t at = chunk.first; halo_ && at < chunk.first + chunk.count; ++at) {
      if (inner == 0 && !is_interior(at)) stages[c] = boundary;
      if (inner > 0 && halo_->is_ghost_elsewhere(at)) stages[c] = last;
    }
    if (chunk.first < inner) stages[c] = last;
  });
  const auto before = [&](const Chunk& a, const Chunk& b) {
    return std::tie(stages[a.number], a.number) < std::tie(stages[b.number], b.number);
  };
  chunks_ = sort_items(team, chunks_.size(), [&](std::size_t c) { return chunks_[c]; }, before);
  const auto start_of = [&](Stage stage) {
    const auto earlier = [&](const Chunk& chunk) { return stages[chunk.number] < stage; };
    const Chunk* first = chunks_.data();
    return static_cast<std::size_t>(std::partition_point(first, first + chunks_.size(), earlier) -
                                    first);
  };
  first_boundary_ = start_of(boundary);
  first_inner_ = start_of(last);
}

void KernelGenerator::hire(Team& team) {
  // Unused room, so that one core's prefetcher does not run on into another's buffers.
  constexpr std::size_t gap = 8192;
  while (workers_.size() < team.size()) {
    const std::size_t rows = (kernel_->chunk_rows() + 1) * elements_;
    Buffer<double> scratch(kernel_->scratch_size() + gap);
    // Kernels carry the padding of their rows along, so it must hold harmless numbers.
    std::fill_n(scratch.data(), kernel_->scratch_size(), 0.0);
    workers_.push_back({Buffer<double>(rows + gap),
                        std::move(scratch),
                        Workpiece(simd_, shape()),
                        Buffer<double>(rows + gap),
                        {}});
  }
}

}  // namespace heomx::detail
