#include "sparse/ado_row.hpp"

#include <algorithm>

namespace heomx::detail {

SparseRows sparse_rows(const Matrix& matrix) {
  SparseRows rows(matrix.dimension());
  for (std::size_t a = 0; a < rows.size(); ++a) {
    for (std::uint32_t b = 0; b < rows.size(); ++b) {
      if (matrix(a, b) != 0.0) rows[a].push_back({b, matrix(a, b)});
    }
  }
  return rows;
}

bool AdoRow::seek(std::size_t ado) {
  if (ado == ado_) return false;
  if (ado_ != SIZE_MAX) {
    for (std::size_t e = supports_.begin(ado_); e < supports_.begin(ado_ + 1); ++e)
      places_[supports_.cell(e)] = absent;
  }
  ado_ = ado;
  const std::size_t count = supports_.begin(ado + 1) - supports_.begin(ado);
  for (std::uint32_t i = 0; i < count; ++i) places_[supports_.cell(supports_.begin(ado) + i)] = i;
  sums_.resize(std::max(sums_.size(), count));
  return true;
}

void AdoRow::add(const SparseMap& map, std::size_t a, std::size_t b) {
  for (const auto& [c, value] : map.left[a]) add(c, b, value);
  for (const auto& [c, value] : map.right[b]) add(a, c, value);
  for (const auto& [left, right] : map.sandwiches) {
    for (const auto& [p, first] : left[a]) {
      for (const auto& [q, second] : right[b]) add(p, q, first * second);
    }
  }
}

void AdoRow::flush(std::vector<Entry>& entries, double negligible) {
  const auto first = static_cast<std::uint32_t>(supports_.begin(ado_));
  for (const std::uint32_t place : used_) {
    const Sum sum = sums_[place];
    if (sum.major ? sum.value != 0.0 : std::norm(sum.value) > negligible * negligible)
      entries.push_back({first + place, sum.value});
    sums_[place] = {};
  }
  used_.clear();
}

}  // namespace heomx::detail
