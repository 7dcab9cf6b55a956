// All that acts on an ADO, in the form that suits the kernel chosen for it.
#pragma once

#include <cstddef>
#include <memory>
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
  /// Checks its arguments. Without a block, ADOs are whole. A `local` one stays in the model's
  /// basis, and has its couplings as sites; any other has them as matrices. One with sectors is in
  /// the eigenbasis of H.
  System(const Model& model, const Block* block, const Closure& asked, Kernel wanted,
         const Truncation& truncation);

  const Space& left() const { return left_; }
  const Space& right() const { return right_ ? *right_ : left_; }
  /// The baths as the hierarchy's links see them: for the adjoint, transfers run backwards.
  std::vector<Bath> linked_baths() const;
  /// The largest |E_a − E_b| between the two sides, in the frame or out of it.
  double bandwidth(bool framed) const;

  AdoShape shape;
  /// The states of the whole model, of which a block has only some.
  std::size_t model_dimension;
  Closure closure;
  /// The transposed generator is worked out as the adjoint, on conjugated states.
  bool adjoint;
  KernelChoice choice;
  /// Null without leads and rotating-wave baths. The working basis has the model's charges.
  std::shared_ptr<const Sectors> sectors;
  /// The parity of each working state, or nothing if the sectors have none.
  std::vector<bool> odd_states;

 private:
  /// Chooses the kernel, and turns the spaces to its basis.
  void suit_kernel(Kernel wanted);
  void suit_sectors(Kernel wanted);

  Space left_;
  std::optional<Space> right_;
};

/// Seconds for one whole ADO with so many links, on one AVX2 core.
inline double row_seconds(const System& system, double links) {
  const auto d = static_cast<double>(system.shape.rows);
  const double link = system.choice.kernel == Kernel::small ? (d < 3 ? 2.5 : 14) : 5 * d;
  return static_cast<double>(system.shape.states) * system.choice.seconds + 1e-9 * link * links;
}

}  // namespace heomx::detail
