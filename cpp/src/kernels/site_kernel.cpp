// Tables for couplings v|j⟩⟨j|: shared blocks, and a schedule that keeps them in cache.
#include <algorithm>

#include "kernels/class_tables.hpp"
#include "kernels/site_blocks.hpp"

namespace heomx::detail {
namespace {

// Long chunks share each block among more ADOs. But their scratch must stay in the second-level
// cache, and there must be enough of them to share out. Twelve rows make whole tiles.
std::size_t rows_per_chunk(std::size_t ados, std::size_t scratch_per_row) {
  return std::clamp<std::size_t>(std::min(ados / 64, 11000 / scratch_per_row) / 12 * 12, 24, 96);
}

class SiteKernel final : public RowKernel {
 public:
  SiteKernel(const KernelInput& input, const SiteBlocks& blocks, const TableClasses& found)
      : simd_(input.simd),
        d_(input.model.hamiltonian.dimension()),
        panels_(blocks.panels()),
        chunk_rows_(rows_per_chunk(input.set.own.size(), d_ * panels_->cross_size())),
        powers_(found.powers()),
        abscissas_(found.abscissas(input)) {
    std::vector<std::uint32_t> sites = coupled_sites(input.model);
    for (const LinkOperator& link : input.links.operators) {
      const std::size_t site = blocks.site_of_bath()[link.bath];
      const double v = input.model.baths[link.bath].coupling(site, site).real();
      const auto channel = std::lower_bound(sites.begin(), sites.end(), site) - sites.begin();
      const double direct = link.reads_direct ? v : 0;
      const double partner = link.reads_partner ? v : 0;
      links_.push_back({direct * link.left.real(), partner * link.left.imag(),
                        partner * link.right.imag(), direct * link.right.real(),
                        static_cast<std::uint32_t>(site), static_cast<std::uint32_t>(channel)});
    }
    if (input.relays.sums) {
      relays_ = Relays(input.team, input.links, links_, std::move(sites), input.set.own.size(),
                       input.inner, chunk_rows_, panels_->cross_size(), input.relays.copies);
    }
    group_ados(input, found.classes, tabulate(input, blocks, found));
  }

  Kernel kind() const override { return powers_ > 1 ? Kernel::interpolated : Kernel::site; }
  std::size_t chunk_rows() const override { return chunk_rows_; }
  std::size_t scratch_size() const override {
    return (chunk_rows_ + 1) * d_ * panels_->cross_size();
  }

  std::size_t bytes() const override {
    return blocks_.bytes() + abscissas_.bytes() + groups_.bytes() + members_.bytes() +
           relays_.table_bytes();
  }
  std::size_t relay_bytes() const override { return relays_.work_bytes(); }

  void compute(const simd::Rows& rows, std::size_t chunk) override {
    simd_.site(rows.local ? tables(chunk) : simd::SiteKernel{links_.data(), {}, {}}, rows);
  }
  void relay(const simd::Rows& rows, std::size_t chunk) override {
    simd_.relay(tables(chunk), rows);
  }

 private:
  simd::SiteKernel tables(std::size_t chunk) {
    const auto groups = static_cast<std::size_t>(groups_.end(chunk) - groups_.begin(chunk));
    return {links_.data(),
            {blocks_.data(), panels_->block_size(), panels_->data(), panels_->per_site(), powers_,
             abscissas_.data(), groups_.begin(chunk), groups, members_.begin(chunk)},
            relays_.of_chunk(chunk)};
  }

  // Returns each class's first block. A class of paired ADOs has a second, which reads M_n̄.
  Buffer<std::uint64_t> tabulate(const KernelInput& input, const SiteBlocks& blocks,
                                 const TableClasses& found) {
    const BlockClasses& classes = found.classes;
    Buffer<std::uint64_t> first = input.team.filled<std::uint64_t>(classes.size() + 1, 0);
    input.team.for_items(classes.size(), [&](std::size_t c) {
      first[c] = input.set.own.partner_offset(classes.examples[c] / d_) == 0 ? 1 : 2;
    });
    input.team.exclusive_scan(first);
    const std::size_t stride = powers_ * blocks.block_size();
    blocks_ = input.allocate(first[classes.size()] * stride);
    input.team.for_ranges(classes.size(), 2, [&](std::size_t begin, std::size_t end) {
      std::fill(blocks_.data() + first[begin] * stride, blocks_.data() + first[end] * stride, 0.0);
      for (std::size_t c = begin; c < end; ++c) {
        const std::size_t ado = classes.examples[c] / d_;
        const std::size_t site = classes.examples[c] % d_;
        const std::vector<unsigned> weights = input.weights(ado);
        const auto at = [&](Complex decay) { return blocks.evaluate(site, decay, weights); };
        const std::vector<ClosureTerms::Values> values = found.values(input, ado, at);
        for (std::size_t p = 0; p < powers_; ++p) {
          double* power = &blocks_[p * blocks.block_size()];
          blocks.add(site, values[p], p + 1 == powers_, power + first[c] * stride,
                     power + (first[c + 1] - 1) * stride);
        }
      }
    });
    return first;
  }

  void group_ados(const KernelInput& input, const BlockClasses& classes,
                  const Buffer<std::uint64_t>& first_block) {
    const std::size_t ados = input.set.own.size();
    const std::size_t chunks = (ados + chunk_rows_ - 1) / chunk_rows_;
    struct Plan {
      std::vector<simd::SiteGroup> groups;
      std::vector<std::uint8_t> members;
    };
    std::vector<Plan> plans(chunks);
    groups_.offsets = input.team.filled<std::uint64_t>(chunks + 1, 0);
    members_.offsets = input.team.filled<std::uint64_t>(chunks + 1, 0);
    input.team.for_ranges(chunks, 4, [&](std::size_t begin, std::size_t end) {
      std::vector<std::uint64_t> uses;  // block << 8 | place in the chunk
      for (std::size_t chunk = begin; chunk < end; ++chunk) {
        const std::size_t start = chunk_start(input.links, 0, ados, chunk_rows_, chunk);
        const std::size_t next = chunk_start(input.links, 0, ados, chunk_rows_, chunk + 1);
        Plan& plan = plans[chunk];
        for (std::size_t pass = 0; pass < 2 * d_; ++pass) {
          const auto from_partner = static_cast<std::uint8_t>(pass / d_);
          const auto site = static_cast<std::uint16_t>(pass % d_);
          uses.clear();
          for (std::size_t i = 0; i < next - start; ++i) {
            const std::uint32_t c = classes.class_of[(start + i) * d_ + site];
            const std::uint64_t block = first_block[c] + from_partner;
            if (block < first_block[c + 1]) uses.push_back(block << 8U | i);
          }
          std::sort(uses.begin(), uses.end());
          for (const std::uint64_t use : uses) {
            const auto block = static_cast<std::uint32_t>(use >> 8U);
            if (plan.groups.empty() || plan.groups.back().block != block) {
              plan.groups.push_back({block, site, from_partner, 0});
            }
            ++plan.groups.back().count;
            plan.members.push_back(static_cast<std::uint8_t>(use));
          }
        }
        groups_.offsets[chunk] = plan.groups.size();
        members_.offsets[chunk] = plan.members.size();
      }
    });
    input.team.exclusive_scan(groups_.offsets);
    input.team.exclusive_scan(members_.offsets);
    groups_.entries = Buffer<simd::SiteGroup>(groups_.offsets[chunks]);
    members_.entries = Buffer<std::uint8_t>(members_.offsets[chunks]);
    input.team.for_items(chunks, [&](std::size_t chunk) {
      const Plan plan = std::move(plans[chunk]);
      std::copy(plan.groups.begin(), plan.groups.end(), &groups_.entries[groups_.offsets[chunk]]);
      std::copy(plan.members.begin(), plan.members.end(),
                &members_.entries[members_.offsets[chunk]]);
    });
  }

  const simd::Table& simd_;
  std::size_t d_;
  std::shared_ptr<const SitePanels> panels_;
  std::size_t chunk_rows_;
  std::size_t powers_;
  Buffer<double> abscissas_;

  std::vector<simd::SiteLink> links_;
  Relays relays_;
  Buffer<double> blocks_;

  RowLists<simd::SiteGroup> groups_;
  RowLists<std::uint8_t> members_;
};

}  // namespace

std::unique_ptr<RowKernel> make_site_kernel(const KernelInput& input) {
  const SiteBlocks blocks(input);
  const std::size_t block_bytes = blocks.block_size() * sizeof(double);
  const TableClasses found(input, {blocks.site_of_bath(), input.system.shape.rows}, block_bytes);
  if (has_complex_rates(input.set.modes) && input.system.choice.wanted == Kernel::automatic) {
    // The diagonal kernel's tables are at most a quarter the size. Ranks choose alike, so that
    // results do not depend on how the hierarchy is cut.
    const auto bytes = static_cast<double>(found.classes.size() * block_bytes);
    if (input.ranks.any(!found.affordable && 4 * bytes > input.memory)) return nullptr;
  }
  return std::make_unique<SiteKernel>(input, blocks, found);
}

}  // namespace heomx::detail
