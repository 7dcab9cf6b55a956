// Tables for d ≤ 3, where a whole d² × d² block costs no more than a structured product.
#include <algorithm>

#include "closure/block_classes.hpp"
#include "hierarchy/working_order.hpp"
#include "kernels/row_kernel.hpp"

namespace heomx::detail {
namespace {

// One bath's Ξ as a superoperator, which is linear in the values of D and D̄.
class BathMap {
 public:
  BathMap(const Matrix& coupling, const Eigenbasis& eigenbasis, bool time_local) {
    const std::size_t d = coupling.dimension();
    const Matrix one = identity(d);
    const Matrix& u = eigenbasis.vectors;
    const Matrix rotated = eigenbasis.into(coupling);
    const Matrix minus_commutator =
        superoperator(one, coupling) + -1.0 * superoperator(coupling, one);
    for (std::size_t e = 0; e < d * d; ++e) {
      // |a⟩⟨a|, |b⟩⟨b| and V_ab |a⟩⟨b| for the eigenstates a and b.
      const auto dyad = [&](std::size_t row, std::size_t column, Complex value) {
        Matrix single(d);
        single(row, column) = value;
        return u * single * adjoint(u);
      };
      const Matrix a = dyad(e / d, e / d, 1);
      const Matrix b = dyad(e % d, e % d, 1);
      const Matrix v_ab = dyad(e / d, e % d, rotated(e / d, e % d));
      left_.push_back(minus_commutator *
                      (time_local ? superoperator(v_ab, one) : superoperator(a * coupling, b)));
      right_.push_back(minus_commutator *
                       (time_local ? superoperator(one, v_ab) : superoperator(a, coupling * b)));
    }
  }

  void add(const ClosureTerms::Values& values, Matrix& sum) const {
    const std::size_t elements = left_.size();
    for (std::size_t e = 0; e < elements; ++e) {
      const Complex left = values.left.data()[e];
      const Complex right = values.right.data()[e];
      for (std::size_t at = 0; at < elements * elements; ++at) {
        sum.data()[at] += left * left_[e].data()[at] - right * right_[e].data()[at];
      }
    }
  }

 private:
  std::vector<Matrix> left_;
  std::vector<Matrix> right_;
};

class SmallKernel final : public RowKernel {
 public:
  explicit SmallKernel(const KernelInput& input)
      : simd_(input.simd),
        d_(input.model.hamiltonian.dimension()),
        padded_(d_ == 3 ? 12 : 4),
        classes_(input.team, input.set, input.closure,
                 {std::vector<std::size_t>(input.model.baths.size()), 1},
                 [&](std::size_t ado) { return snap(input.decay(ado)); }) {
    tabulate_links(input);
    tabulate_locals(input);
  }

  Kernel kind() const override { return Kernel::small; }
  std::size_t chunk_rows() const override { return d_ == 3 ? 64 : 256; }
  std::size_t scratch_size() const override { return 0; }
  std::size_t bytes() const override {
    return links_.size() * sizeof(double) + locals_.bytes() + classes_.class_of.bytes() +
           classes_.examples.bytes();
  }
  void compute(const simd::Rows& rows, std::size_t) override {
    simd_.small(
        {elementwise_, links_.data(), locals_.data(), local_stride_, classes_.class_of.data()},
        rows);
  }

 private:
  std::size_t block_size() const { return d_ * d_ * padded_; }
  std::size_t transposed(std::size_t e) const { return e % d_ * d_ + e / d_; }

  void pack(const Matrix& map, bool reads_direct, bool reads_partner, double* block) const {
    std::fill_n(block, block_size(), 0.0);
    for (std::size_t in = 0; in < d_ * d_; ++in) {
      for (std::size_t out = 0; out < d_ * d_; ++out) {
        block[in * padded_ + out] = (reads_direct ? map(out, in).real() : 0) +
                                    (reads_partner ? map(out, transposed(in)).imag() : 0);
      }
    }
  }

  void tabulate_links(const KernelInput& input) {
    const std::vector<Bath>& baths = input.model.baths;
    const auto diagonal = [](const Bath& bath) { return is_diagonal(bath.coupling); };
    elementwise_ = d_ == 2 && std::all_of(baths.begin(), baths.end(), diagonal);
    const Matrix one = identity(d_);
    for (const LinkOperator& link : input.links.operators) {
      const Matrix& v = baths[link.bath].coupling;
      const std::size_t start = links_.size();
      links_.resize(start + (elementwise_ ? 8 : block_size()));
      if (!elementwise_) {
        pack(link.left * superoperator(v, one) + link.right * superoperator(one, v),
             link.reads_direct, link.reads_partner, &links_[start]);
        continue;
      }
      for (std::size_t e = 0; e < 4; ++e) {
        const Complex factor = link.left * v(e / 2, e / 2) + link.right * v(e % 2, e % 2);
        links_[start + e] = link.reads_direct ? factor.real() : 0;
        links_[start + 4 + transposed(e)] = link.reads_partner ? factor.imag() : 0;
      }
    }
  }

  void tabulate_locals(const KernelInput& input) {
    local_stride_ = has_complex_rates(input.set.modes) ? 2 : 1;
    locals_ = input.allocate(classes_.size() * local_stride_ * block_size());
    std::vector<BathMap> maps;
    for (const Bath& bath : input.model.baths) {
      maps.emplace_back(bath.coupling, input.system.left().eigenbasis,
                        is_time_local(input.closure.correction()));
    }
    const Matrix h = input.system.left().framed_hamiltonian();
    const Matrix liouvillian = Complex(0, -1) * superoperator(h, identity(d_)) +
                               Complex(0, 1) * superoperator(identity(d_), h);
    input.team.for_ranges(classes_.size(), 32, [&](std::size_t begin, std::size_t end) {
      for (std::size_t c = begin; c < end; ++c) {
        const std::size_t ado = classes_.examples[c];
        const Complex decay = input.decay(ado);
        const std::vector<unsigned> weights = input.weights(ado);
        Matrix map = liouvillian;
        for (std::size_t e = 0; e < d_ * d_; ++e) map(e, e) -= decay;
        for (std::size_t j = 0; j < maps.size(); ++j) {
          maps[j].add(input.closure.evaluate(j, decay, weights), map);
        }
        const bool paired = input.set.own.partner_offset(ado) != 0;
        double* block = &locals_[c * local_stride_ * block_size()];
        pack(map, true, !paired, block);
        if (local_stride_ == 2) pack(map, false, paired, block + block_size());
      }
    });
  }

  const simd::Table& simd_;
  std::size_t d_;
  std::size_t padded_;
  BlockClasses classes_;
  bool elementwise_ = false;
  std::vector<double> links_;
  std::size_t local_stride_ = 1;
  Buffer<double> locals_;
};

}  // namespace

std::unique_ptr<RowKernel> make_small_kernel(const KernelInput& input) {
  return std::make_unique<SmallKernel>(input);
}

}  // namespace heomx::detail
