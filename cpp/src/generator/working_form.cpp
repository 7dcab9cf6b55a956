#include "generator/working_form.hpp"

namespace heomx::detail {

WorkingForm::WorkingForm(const System& system)
    : system_(system),
      sign_(system.adjoint ? -1 : 1),
      left_(rotation_of(system.left())),
      right_(rotation_of(system.right())) {
  const auto diagonal = [&](const Space& space) {
    Matrix matrix(space.dimension());
    for (std::size_t a = 0; a < space.dimension(); ++a) matrix(a, a) = sign_ * space.frame[a];
    return matrix;
  };
  frame_ = SystemMap::commutator(system.shape, diagonal(system.left()), diagonal(system.right()));
}

std::optional<WorkingForm::Rotation> WorkingForm::rotation_of(const Space& space) {
  if (!space.basis) return std::nullopt;
  return Rotation{Planes(*space.basis), Planes(adjoint(*space.basis))};
}

void WorkingForm::rotate(Workpiece& work, bool into_working) const {
  if (left_) work.multiply_left(into_working ? left_->inverse : left_->vectors);
  if (right_) work.multiply_right(into_working ? right_->vectors : right_->inverse);
}

std::size_t WorkingForm::place(std::size_t row, std::size_t state, std::size_t column) const {
  return 2 * ((state * system_.shape.rows + row) * system_.shape.columns + column);
}

void WorkingForm::read_block(const double* block, Workpiece& work) const {
  work.for_elements(
      [&](std::size_t row, std::size_t state, std::size_t column, double& re, double& im) {
        re = block[place(row, state, column)];
        im = sign_ * block[place(row, state, column) + 1];
      });
}

void WorkingForm::write_block(Workpiece& work, double* block) const {
  work.for_elements(
      [&](std::size_t row, std::size_t state, std::size_t column, double re, double im) {
        block[place(row, state, column)] = re;
        block[place(row, state, column) + 1] = sign_ * im;
      });
}

std::vector<Complex> WorkingForm::phases(double time) const {
  std::vector<Complex> values;
  for (const double left : system_.left().frame) {
    for (const double right : system_.right().frame) {
      values.push_back(left == right ? 1 : std::polar(1.0, sign_ * (right - left) * time));
    }
  }
  return values;
}

}  // namespace heomx::detail
