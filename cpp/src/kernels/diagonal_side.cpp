#include "kernels/diagonal_side.hpp"

#include <algorithm>

namespace heomx::detail {

DiagonalSide::DiagonalSide(const Space& own, const Space& other, const simd::FaceShape& face,
                           simd::DiagonalKernel::Form form, bool adjoint, std::size_t width)
    : energies_(face.rows), line_couplings_(own.model.baths.size() * face.cell) {
  using Form = simd::DiagonalKernel::Form;
  const std::size_t d = face.rows;
  const Matrix h = own.framed_hamiltonian();
  if (form == Form::none || form == Form::white) take_hamiltonian((adjoint ? -1.0 : 1.0) * h);
  if (form == Form::products || form == Form::eigen_local) {
    const std::size_t cell = simd::padded(d, width);
    first_rows_ = Buffer<double>(2 * d * cell);
    for (std::size_t a = 0; a < d; ++a) {
      write_row(d, cell, &first_rows_[2 * a * cell], [&](std::size_t b) {
        const Complex value = form == Form::products ? Complex(0, -1) * h(a, b) : 0;
        return adjoint ? std::conj(value) : value;
      });
    }
  }

  std::fill_n(line_couplings_.data(), line_couplings_.size(), 0.0);
  for (std::size_t j = 0; j < own.model.baths.size(); ++j) {
    const Matrix& v = own.model.baths[j].coupling;
    const std::vector<std::size_t> sites = sites_of(v);
    widest_ = std::max(widest_, sites.size());
    for (const std::size_t a : sites) {
      sites_.add(a, v(a, a).real());
      for (std::size_t line = 0; line < face.lines; ++line) {
        site_lines_.add(a * face.lines + line, v(a, a).real());
      }
    }
    sites_.end_list();
    site_lines_.end_list();
    for (std::size_t a = 0; a < d; ++a) row_couplings_.push_back(v(a, a).real());
    for (std::size_t i = 0; i < face.length; ++i) {
      const std::size_t b = face.columns == 1 ? 0 : i;
      line_couplings_[j * face.cell + i] = other.model.baths[j].coupling(b, b).real();
    }
  }
}

// A hop loads what it multiplies, so it costs about four times as much as an element of a product.
void DiagonalSide::take_hamiltonian(const Matrix& h) {
  const std::size_t d = h.dimension();
  const bool real = is_real(h);
  for (std::size_t a = 0; a < d; ++a) {
    for (std::size_t b = 0; b < d; ++b) {
      if (a == b || h(a, b) == 0.0) continue;
      hops_.add(b, h(a, b).real());
      if (!real) hops_im_.push_back(h(a, b).imag());
    }
    hops_.end_list();
  }
  if (4 * hops_.places.size() > d * d) {
    hops_ = {std::vector<std::uint32_t>(d + 1), {}, {}};
    hamiltonian_.emplace(real ? h : Complex(0, -1) * h);
    return;
  }
  for (std::size_t a = 0; a < d; ++a) energies_[a] = h(a, a).real();
}

simd::DiagonalSide DiagonalSide::view() const {
  return {energies_.data(),
          hops_.view(),
          hops_im_.empty() ? nullptr : hops_im_.data(),
          hamiltonian_ ? hamiltonian_->factor() : simd::Factor{first_rows_.data(), nullptr, 0},
          sites_.view(),
          site_lines_.view(),
          row_couplings_.data(),
          line_couplings_.data(),
          0,
          0};
}

}  // namespace heomx::detail
