// One ADO between the model's form and the generator's: its basis, its frame and its layout.
#pragma once

#include <optional>
#include <vector>

#include "generator/system_map.hpp"
#include "kernels/complex_planes.hpp"
#include "system/system.hpp"

namespace heomx::detail {

class WorkingForm {
 public:
  explicit WorkingForm(const System& system);

  /// Whether the two forms differ.
  bool converts() const { return !system_.shape.packed || left_.has_value(); }
  void rotate(Workpiece& work, bool into_working) const;
  /// A block of the model's form, in complex numbers as [state][row][column].
  void read_block(const double* block, Workpiece& work) const;
  void write_block(Workpiece& work, double* block) const;

  /// −i[frame, ·], which is empty without a frame, and its exponential as [row][column].
  const SystemMap& frame() const { return frame_; }
  std::vector<Complex> phases(double time) const;

 private:
  struct Rotation {
    Planes vectors, inverse;
  };
  static std::optional<Rotation> rotation_of(const Space& space);
  std::size_t place(std::size_t row, std::size_t state, std::size_t column) const;

  const System& system_;
  /// −1 for the adjoint, which works on conjugated states and turns the other way.
  double sign_;
  std::optional<Rotation> left_, right_;
  SystemMap frame_;
};

}  // namespace heomx::detail
