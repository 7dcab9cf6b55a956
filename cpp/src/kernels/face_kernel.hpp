// What the kernels that work on faces share: their layout, and their links.
#pragma once

#include <cstddef>
#include <vector>

#include "kernels/class_tables.hpp"
#include "kernels/row_kernel.hpp"

namespace heomx::detail {

class FaceKernel : public RowKernel {
 public:
  std::size_t chunk_rows() const override { return chunk_rows_; }

 protected:
  explicit FaceKernel(const KernelInput& input);

  /// The faces that have tables of their own: a block's image has, and a packed ADO's has not.
  std::size_t sides() const { return !layout_.packed && layout_.mirrored ? 2 : 1; }
  /// The space that acts from the left on the stored face, or on its image.
  static const Space& space(const System& system, std::size_t side) {
    return side == 0 ? system.left() : system.right();
  }
  /// D and D̄ as a face sees them.
  static ClosureTerms::Values seen_from(std::size_t side, const ClosureTerms::Values& values);

  const simd::Table& simd_;
  simd::FaceLayout layout_;
  std::vector<simd::FaceLink> links_;
  ClassTables tables_;

 private:
  std::size_t chunk_rows_;
};

}  // namespace heomx::detail
