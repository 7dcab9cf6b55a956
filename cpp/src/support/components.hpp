// The connected components of a graph on 0, 1, …, size − 1.
#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <vector>

#include "heomx/model.hpp"

namespace heomx::detail {

class Components {
 public:
  explicit Components(std::size_t size) : labels_(size) {
    std::iota(labels_.begin(), labels_.end(), std::size_t{0});
  }

  /// The least member of the component of `a`.
  std::size_t operator[](std::size_t a) const { return labels_[a]; }
  /// Returns whether the two were apart.
  bool join(std::size_t a, std::size_t b) {
    const std::size_t low = std::min(labels_[a], labels_[b]);
    const std::size_t high = std::max(labels_[a], labels_[b]);
    if (low != high) std::replace(labels_.begin(), labels_.end(), high, low);
    return low != high;
  }
  /// Joins the row and the column of each nonzero element.
  bool join(const Matrix& matrix) {
    bool joined = false;
    for (std::size_t a = 0; a < matrix.dimension(); ++a) {
      for (std::size_t b = 0; b < matrix.dimension(); ++b) {
        joined = (matrix(a, b) != 0.0 && join(a, b)) || joined;
      }
    }
    return joined;
  }
  std::vector<std::vector<std::size_t>> members() const {
    std::vector<std::vector<std::size_t>> lists(labels_.size());
    for (std::size_t a = 0; a < labels_.size(); ++a) lists[labels_[a]].push_back(a);
    const auto is_empty = [](const auto& list) { return list.empty(); };
    lists.erase(std::remove_if(lists.begin(), lists.end(), is_empty), lists.end());
    return lists;
  }

 private:
  std::vector<std::size_t> labels_;
};

}  // namespace heomx::detail
