#include "kernels/site_panels.hpp"

#include <algorithm>

namespace heomx::detail {
namespace {

std::vector<std::size_t> entries_of_lanes(std::size_t d, std::size_t width) {
  const simd::CrossLayout layout = simd::cross_layout(d, width);
  std::vector<std::size_t> lanes;
  for (std::size_t p = 0; p < layout.pieces; ++p) {
    const std::size_t start = std::min(p * layout.piece, d - layout.piece);
    for (const std::size_t line : {std::size_t{0}, d}) {
      for (std::size_t i = 0; i < layout.piece; ++i) lanes.push_back(line + start + i);
    }
  }
  if (layout.tail) lanes.insert(lanes.end(), {d - 2, d - 1, 2 * d - 2, 2 * d - 1});
  lanes.resize(layout.size, lanes.back());
  return lanes;
}

}  // namespace

SitePanels::SitePanels(const Matrix& hamiltonian, bool full, std::size_t width)
    : d_(hamiltonian.dimension()), width_(width), lanes_(entries_of_lanes(d_, width)) {
  // Im H keeps to a row or a column, and Re H goes from one to the other.
  const auto feeds = [&](std::size_t in, std::size_t out) {
    const Complex h = hamiltonian(in % d_, out % d_);
    return full || in % d_ == out % d_ || (in / d_ == out / d_ ? h.imag() : h.real()) != 0;
  };
  const std::size_t vectors = lanes_.size() / width;
  const std::size_t count = (vectors + 3) / 4;
  inputs_.resize(d_ * count);
  for (std::size_t site = 0; site < d_; ++site) {
    std::size_t offset = 0;
    for (std::size_t p = 0; p < count; ++p) {
      const std::size_t first = vectors * p / count * width;
      const std::size_t end = vectors * (p + 1) / count * width;
      std::vector<std::uint32_t>& inputs = inputs_[site * count + p];
      const auto offer = [&](std::size_t in, std::size_t place) {
        const auto is_fed = [&](std::size_t out) { return in == site || feeds(in, out); };
        if (std::any_of(lanes_.data() + first, lanes_.data() + end, is_fed)) {
          inputs.push_back(static_cast<std::uint32_t>(place));
        }
      };
      for (std::size_t i = 0; i < d_; ++i) {
        offer(i, site * d_ + i);
        if (i != site) offer(d_ + i, i * d_ + site);
      }
      panels_.push_back({first, (end - first) / width, offset, inputs.size(), inputs.data()});
      offset += inputs.size() * (end - first);
    }
    block_size_ = std::max(block_size_, offset);
  }
}

void SitePanels::add(std::size_t site, const double* map, double* block) const {
  for (std::size_t p = site * per_site(); p < (site + 1) * per_site(); ++p) {
    const std::size_t* lanes = &lanes_[panels_[p].first];
    const std::size_t count = panels_[p].vectors * width_;
    for (const std::uint32_t place : inputs_[p]) {
      const auto add_input = [&](std::size_t entry) {
        for (std::size_t l = 0; l < count; ++l) block[l] += map[entry * 2 * d_ + lanes[l]];
      };
      // The diagonal element is in both the row and the column.
      if (place / d_ == site) add_input(place % d_);
      if (place % d_ == site) add_input(d_ + place / d_);
      block += count;
    }
  }
}

}  // namespace heomx::detail
