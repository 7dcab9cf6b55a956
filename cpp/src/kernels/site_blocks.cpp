#include "kernels/site_blocks.hpp"

namespace heomx::detail {

SiteBlocks::SiteBlocks(const KernelInput& input)
    : input_(input),
      d_(input.model.hamiltonian.dimension()),
      hamiltonian_(input.system.left().framed_hamiltonian()),
      panels_(std::make_shared<SitePanels>(
          hamiltonian_, input.closure.correction() == Correction::nz2, input.simd.width)),
      u_adjoint_(adjoint(input.system.left().eigenbasis.vectors)) {
  for (const Bath& bath : input.model.baths) {
    site_of_bath_.push_back(site_of(bath.coupling));
  }
  const Matrix& u = input.system.left().eigenbasis.vectors;
  for (std::size_t j = 0; j < d_; ++j) {
    Matrix w = u;
    for (std::size_t e = 0; e < d_ * d_; ++e) w.data()[e] *= std::conj(u(j, e % d_));
    sites_.push_back(
        {Planes(w), Planes(transpose(w)), Planes(transpose(adjoint(w))), Planes(adjoint(w))});
  }
}

ClosureTerms::Values SiteBlocks::evaluate(std::size_t site, Complex decay,
                                          const std::vector<unsigned>& weights) const {
  ClosureTerms::Values sum{Matrix(d_), Matrix(d_)};
  for (std::size_t j = 0; j < site_of_bath_.size(); ++j) {
    if (site_of_bath_[j] != site) continue;
    sum.add(std::norm(input_.model.baths[j].coupling(site, site)),
            input_.closure.evaluate(j, decay, weights));
  }
  return sum;
}

// With u_a = U_ja, G_b = Σ_a |u_a|² D_ab and Ḡ_a = Σ_b D̄_ab |u_b|², the complex map is
//   row from row        (−U G U† + iH)ᵀ        column from row      W D Wᵀ
//   column from column   −U Ḡ U† − iH          row from column     (W* D̄ W†)ᵀ
void SiteBlocks::add(std::size_t site, const ClosureTerms::Values& values, bool with_hamiltonian,
                     double* direct, double* partner) const {
  const Matrix& u = input_.system.left().eigenbasis.vectors;
  const Matrix& h = hamiltonian_;
  Workpiece work(input_.simd, d_, d_);
  enum Line : std::uint8_t { row, column };
  std::vector<double> real(4 * d_ * d_);
  std::vector<double> imaginary(4 * d_ * d_);
  // A row of N_n is a column of M_n̄, and the other way round.
  const auto write = [&](Line out, Line in, Complex hamiltonian_factor) {
    for (std::size_t i = 0; i < d_; ++i) {
      for (std::size_t o = 0; o < d_; ++o) {
        const auto [p, q] = out == row ? std::pair(i, o) : std::pair(o, i);
        const Complex value = work(p, q) + hamiltonian_factor * h(p, q);
        real[(in * d_ + i) * 2 * d_ + out * d_ + o] = value.real();
        imaginary[((1U - in) * d_ + i) * 2 * d_ + out * d_ + o] = value.imag();
      }
    }
  };
  for (const Line line : {row, column}) {
    Matrix scaled = u;
    for (std::size_t a = 0; a < d_; ++a) {
      Complex g = 0;
      for (std::size_t b = 0; b < d_; ++b) {
        g += std::norm(u(site, b)) * (line == row ? values.left(b, a) : values.right(a, b));
      }
      for (std::size_t p = 0; p < d_; ++p) scaled(p, a) *= -g;
    }
    work.load(scaled);
    work.multiply_right(u_adjoint_);
    write(line, line, with_hamiltonian ? Complex(0, line == row ? 1 : -1) : 0);
  }
  work.load(values.left);
  work.multiply_left(sites_[site].w);
  work.multiply_right(sites_[site].w_transposed);
  write(column, row, 0);
  work.load(values.right);
  work.multiply_left(sites_[site].w_conjugate);
  work.multiply_right(sites_[site].w_adjoint);
  write(row, column, 0);
  panels_->add(site, real.data(), direct);
  panels_->add(site, imaginary.data(), partner);
}

}  // namespace heomx::detail
