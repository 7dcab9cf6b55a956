// Tables for any Hermitian couplings, in the eigenbasis of H.
#include <array>

#include "kernels/complex_planes.hpp"
#include "kernels/face_kernel.hpp"
#include "system/structure.hpp"

namespace heomx::detail {
namespace {

using Form = simd::DenseKernel::Form;

class DenseKernel final : public FaceKernel {
 public:
  explicit DenseKernel(const KernelInput& input)
      : FaceKernel(input), adjoint_(input.system.adjoint), baths_(input.model.baths.size()) {
    const Correction correction = input.closure.correction();
    white_ = correction == Correction::ishizaki_tanimura && !input.closure.terminates();
    if (correction != Correction::none) {
      form_ = is_time_local(correction) ? Form::product : Form::elementwise;
    }
    std::size_t size = 0;
    for (std::size_t side = 0; side < sides(); ++side) {
      const Space& own = space(input.system, side);
      energies_[side] = own.framed_energies();
      for (double& energy : energies_[side]) energy *= adjoint_ ? -1 : 1;
      for (const Bath& bath : own.model.baths) couplings_[side].push_back(factorize(bath.coupling));
      offsets_[side] = size;
      const simd::FaceShape& face = layout_.shapes[side];
      size += 2 * face.rows * (form_ == Form::product ? face.rows : face.cell);
    }
    if (form_ == Form::none) return;
    tables_ = ClassTables(input, size, form_ == Form::elementwise,
                          [&](std::size_t bath, const ClosureTerms::Values& values, double* table) {
                            for (std::size_t side = 0; side < sides(); ++side) {
                              fill(input, side, bath, seen_from(side, values).left,
                                   table + offsets_[side]);
                            }
                          });
  }

  Kernel kind() const override { return Kernel::dense; }
  std::size_t scratch_size() const override {
    return simd::dense_slots * layout_.slot + tables_.view().size;
  }
  std::size_t bytes() const override { return tables_.bytes(); }
  void compute(const simd::Rows& rows, std::size_t) override {
    simd_.dense({layout_,
                 form_,
                 adjoint_,
                 baths_,
                 links_.data(),
                 {side(0), side(1)},
                 tables_.view(),
                 white_},
                rows);
  }

 private:
  simd::DenseKernel::Side side(std::size_t i) const {
    return {energies_[i].data(), couplings_[i].data(), offsets_[i]};
  }

  // Two thin products take the place of one if the rank is well below half.
  simd::Coupling factorize(const Matrix& coupling) {
    const std::size_t d = coupling.dimension();
    const Factors factors(coupling);
    const std::size_t rank = factors.values.size();
    if (5 * rank > 2 * d) return {d, planes_.emplace_back(coupling).factor(), {}};
    const simd::Factor outer = planes_.emplace_back(d, rank, std::cref(factors.vectors)).factor();
    const auto inner = [&](std::size_t r, std::size_t a) {
      return factors.values[r] * std::conj(factors.vectors(a, r));
    };
    return {rank, outer, planes_.emplace_back(rank, d, inner).factor()};
  }

  void fill(const KernelInput& input, std::size_t side, std::size_t bath, const Matrix& values,
            double* table) const {
    const simd::FaceShape& face = layout_.shapes[side];
    const Matrix& v = space(input.system, side).model.baths[bath].coupling;
    const bool product = form_ == Form::product;
    const bool constant = input.closure.correction() == Correction::ishizaki_tanimura;
    const std::size_t stride = product ? face.rows : face.cell;
    for (std::size_t a = 0; a < face.rows; ++a) {
      for (std::size_t b = 0; b < (product ? face.rows : face.length); ++b) {
        Complex value = values(0, 0);
        if (product) {
          value = adjoint_ ? -values(b, a) * v(b, a) : values(a, b) * v(a, b);
        } else if (!constant && face.columns > 1) {
          value = values(a, b);
        }
        table[a * stride + b] = value.real();
        table[(face.rows + a) * stride + b] = adjoint_ ? -value.imag() : value.imag();
      }
    }
  }

  bool adjoint_;
  std::size_t baths_;
  Form form_ = Form::none;
  bool white_ = false;
  std::vector<Planes> planes_;
  std::array<std::vector<double>, 2> energies_;
  std::array<std::vector<simd::Coupling>, 2> couplings_;
  std::array<std::size_t, 2> offsets_{};
};

}  // namespace

std::unique_ptr<RowKernel> make_dense_kernel(const KernelInput& input) {
  return std::make_unique<DenseKernel>(input);
}

}  // namespace heomx::detail
