// Tables for any Hermitian couplings, in the eigenbasis of H.
#include <algorithm>
#include <numeric>

#include "closure/block_classes.hpp"
#include "kernels/row_kernel.hpp"

namespace heomx::detail {
namespace {

using Form = simd::DenseKernel::Form;

void split(const Matrix& matrix, double* planes) {
  const std::size_t elements = matrix.dimension() * matrix.dimension();
  for (std::size_t e = 0; e < elements; ++e) {
    planes[e] = matrix.data()[e].real();
    planes[elements + e] = matrix.data()[e].imag();
  }
}

class DenseKernel final : public RowKernel {
 public:
  explicit DenseKernel(const KernelInput& input)
      : simd_(input.simd),
        d_(input.model.hamiltonian.dimension()),
        couplings_(2 * d_ * d_ * input.model.baths.size()) {
    std::vector<Matrix> rotated;
    for (const Bath& bath : input.model.baths) {
      const Matrix v = hermitian_part(input.eigenbasis.into(bath.coupling));
      split(v, &couplings_[2 * d_ * d_ * rotated.size()]);
      is_complex_.push_back(is_real(v) ? 0 : 1);
      rotated.push_back(v);
    }
    for (const double a : input.eigenbasis.energies) {
      for (const double b : input.eigenbasis.energies) frequencies_.push_back(a - b);
    }
    for (const LinkOperator& link : input.links.operators) {
      const double direct = link.reads_direct ? 1 : 0;
      const double partner = link.reads_partner ? 1 : 0;
      links_.push_back({direct * link.left.real(), direct * link.right.real(),
                        partner * link.left.imag(), partner * link.right.imag(), link.bath});
    }
    if (input.closure.correction() != Correction::none) tabulate_closure(input, rotated);
  }

  Kernel kind() const override { return Kernel::dense; }
  std::size_t chunk_rows() const override {
    return std::clamp<std::size_t>(16000 / (d_ * d_ * d_ * (is_complex_.size() + 1)), 2, 32);
  }
  std::size_t scratch_size() const override { return simd::dense_scratch_matrices * d_ * d_; }
  std::size_t bytes() const override {
    return couplings_.size() * sizeof(double) + tables_.bytes() + class_of_.bytes();
  }
  void compute(const simd::Rows& rows, std::size_t) override {
    simd_.dense({is_complex_.size(), couplings_.data(), is_complex_.data(), frequencies_.data(),
                 links_.data(), form_, tables_.data(), class_of_.data()},
                rows);
  }

 private:
  // Only D is stored: D̄ of n is the adjoint of D of n̄.
  void tabulate_closure(const KernelInput& input, const std::vector<Matrix>& couplings) {
    form_ = input.closure.correction() == Correction::rf2 ? Form::redfield : Form::elementwise;
    const std::size_t baths = couplings.size();
    std::vector<std::size_t> channels(baths);
    std::iota(channels.begin(), channels.end(), std::size_t{0});
    BlockClasses classes(input.team, input.set, input.closure, channels, baths,
                         [&](std::size_t ado) { return input.closure_decay(ado); });
    tables_ = input.allocate(classes.size() * 2 * d_ * d_);
    input.team.for_ranges(classes.size(), 4, [&](std::size_t begin, std::size_t end) {
      for (std::size_t c = begin; c < end; ++c) {
        const std::size_t ado = classes.examples[c] / baths;
        const std::size_t bath = classes.examples[c] % baths;
        Matrix table =
            input.closure.evaluate(bath, input.closure_decay(ado), input.weights(ado)).left;
        for (std::size_t e = 0; form_ == Form::redfield && e < d_ * d_; ++e) {
          table.data()[e] *= couplings[bath].data()[e];
        }
        split(table, &tables_[c * 2 * d_ * d_]);
      }
    });
    class_of_ = std::move(classes.class_of);
  }

  const simd::Table& simd_;
  std::size_t d_;
  std::vector<double> couplings_;
  std::vector<std::uint8_t> is_complex_;
  std::vector<double> frequencies_;
  std::vector<simd::DenseLink> links_;
  Form form_ = Form::none;
  Buffer<double> tables_;
  Buffer<std::uint32_t> class_of_;
};

}  // namespace

std::unique_ptr<RowKernel> make_dense_kernel(const KernelInput& input) {
  return std::make_unique<DenseKernel>(input);
}

}  // namespace heomx::detail
