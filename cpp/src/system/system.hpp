// All that acts on an ADO, in the form that suits the kernel chosen for it.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "heomx/block.hpp"
#include "heomx/settings.hpp"
#include "system/kernel_choice.hpp"
#include "system/space.hpp"

namespace heomx::detail {

/// An ADO is whole and packed into rows × rows real numbers, or a complex block of several states.
/// A block is worked on as two planes of [row][state][column].
struct AdoShape {
  std::size_t rows;
  std::size_t columns;
  std::size_t states;
  bool packed;

  std::size_t elements() const { return packed ? rows * rows : 2 * rows * states * columns; }
};

/// The largest |a − b| for a in `left` and b in `right`.
double widest_gap(const std::vector<double>& left, const std::vector<double>& right);

class System {
 public:
  /// Checks its arguments. Without a block, ADOs are whole.
  System(const Model& model, const Block* block, const Closure& asked, Kernel wanted);

  const Space& left() const { return left_; }
  const Space& right() const { return right_ ? *right_ : left_; }
  /// The baths as the hierarchy's links see them: for the adjoint, transfers run backwards.
  std::vector<Bath> linked_baths() const;
  /// The largest |E_a − E_b| between the two sides, in the frame or out of it.
  double bandwidth(bool framed) const;

  AdoShape shape;
  Closure closure;
  /// The transposed generator is worked out as the adjoint, on conjugated states.
  bool adjoint;
  KernelChoice choice;

 private:
  Space left_;
  std::optional<Space> right_;
};

}  // namespace heomx::detail
