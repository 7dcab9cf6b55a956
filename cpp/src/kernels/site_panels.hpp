// How a site's map of crosses is laid out for the vector kernel: see simd::SitePanel.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "heomx/model.hpp"
#include "simd/table.hpp"

namespace heomx::detail {

/// An entry of a cross is numbered i in the row, and d + i in the column.
class SitePanels {
 public:
  /// Unless `full`, D does not depend on ω_ab, and only H mixes the entries of a cross.
  SitePanels(const Matrix& hamiltonian, bool full, std::size_t width);
  SitePanels(const SitePanels&) = delete;
  SitePanels& operator=(const SitePanels&) = delete;

  std::size_t cross_size() const { return lanes_.size(); }
  std::size_t block_size() const { return block_size_; }
  std::size_t per_site() const { return panels_.size() / d_; }
  const simd::SitePanel* data() const { return panels_.data(); }

  /// block += map, which is [input entry][output entry].
  void add(std::size_t site, const double* map, double* block) const;

 private:
  std::size_t d_;
  std::size_t width_;
  /// The entry that each lane of a cross holds.
  std::vector<std::size_t> lanes_;
  std::vector<simd::SitePanel> panels_;
  /// By panel: the places of its inputs in an ADO.
  std::vector<std::vector<std::uint32_t>> inputs_;
  std::size_t block_size_ = 0;
};

}  // namespace heomx::detail
