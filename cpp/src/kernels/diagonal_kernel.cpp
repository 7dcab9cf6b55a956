// Tables for diagonal couplings. simd/diagonal_rows.hpp and eigen_closure.hpp have the equations.
#include <algorithm>
#include <numeric>

#include "kernels/diagonal_side.hpp"
#include "kernels/face_kernel.hpp"

namespace heomx::detail {
namespace {

using Form = simd::DiagonalKernel::Form;

// The parts of a closure's tables that one space gives, from D between its eigenstates.
class SpaceTables {
 public:
  SpaceTables(const Space& space, const simd::Table& simd)
      : space_(space),
        u_(space.eigenbasis.vectors),
        d_(space.dimension()),
        cell_(simd::padded(d_, simd.width)),
        simd_(simd),
        vectors_(u_),
        adjoint_(adjoint(u_)) {}

  /// The rows of −V Λ that are not zero, where Λ = D ∘ V.
  void write_left_rows(std::size_t bath, const Matrix& values, bool conjugated, double* out) const {
    const std::vector<std::size_t> sites = sites_of(coupling(bath));
    if (sites.empty()) return;
    Workpiece work(simd_, sites.size(), d_);
    work.fill(
        [&](std::size_t i, std::size_t a) { return -strength(bath, sites[i]) * u_(sites[i], a); });
    work.multiply_right(Planes(weighed(bath, values)));
    work.multiply_right(adjoint_);
    write(sites.size(), out, [&](std::size_t i, std::size_t b) {
      return conjugated ? std::conj(work(i, b)) : work(i, b);
    });
  }

  /// D ∘ V among the sites, or its adjoint.
  void write_whole(std::size_t bath, const Matrix& values, bool adjoined, double* out) const {
    Workpiece work(simd_, d_, d_);
    work.load(weighed(bath, values));
    work.multiply_left(vectors_);
    work.multiply_right(adjoint_);
    write(d_, out, [&](std::size_t a, std::size_t b) {
      return adjoined ? std::conj(work(b, a)) : work(a, b);
    });
  }

  /// G_st[b] = −V_s V_t Σ_a conj U_sa U_ta D_ab.
  void write_pairs(std::size_t bath, const Matrix& values, double* out) const {
    const std::vector<std::size_t> sites = sites_of(coupling(bath));
    const std::size_t count = sites.size();
    if (count == 0) return;
    Workpiece work(simd_, count * count, d_);
    work.fill([&](std::size_t pair, std::size_t a) {
      const std::size_t s = sites[pair / count];
      const std::size_t t = sites[pair % count];
      return -strength(bath, s) * strength(bath, t) * std::conj(u_(s, a)) * u_(t, a);
    });
    work.multiply_right(Planes(values));
    write(count * count, out, work);
  }

  template <class Element>
  void write(std::size_t rows, double* out, const Element& element) const {
    for (std::size_t row = 0; row < rows; ++row) {
      write_row(d_, cell_, out + 2 * row * cell_, [&](std::size_t b) { return element(row, b); });
    }
  }
  std::size_t row_size() const { return 2 * cell_; }

 private:
  const Matrix& coupling(std::size_t bath) const { return space_.model.baths[bath].coupling; }
  double strength(std::size_t bath, std::size_t site) const {
    return coupling(bath)(site, site).real();
  }
  // D ∘ V between the eigenstates.
  Matrix weighed(std::size_t bath, const Matrix& values) const {
    Matrix v(d_);
    for (const std::size_t s : sites_of(coupling(bath))) {
      for (std::size_t a = 0; a < d_; ++a) {
        const Complex factor = strength(bath, s) * std::conj(u_(s, a));
        for (std::size_t b = 0; b < d_; ++b) v(a, b) += factor * u_(s, b);
      }
    }
    for (std::size_t e = 0; e < d_ * d_; ++e) v.data()[e] *= values.data()[e];
    return v;
  }

  const Space& space_;
  const Matrix& u_;
  std::size_t d_;
  std::size_t cell_;
  const simd::Table& simd_;
  Planes vectors_;
  Planes adjoint_;
};

class DiagonalKernel final : public FaceKernel {
 public:
  explicit DiagonalKernel(const KernelInput& input) : FaceKernel(input) {
    const System& system = input.system;
    data_ = {layout_,
             system.choice.form,
             system.adjoint,
             input.model.baths.size(),
             links_.data(),
             {},
             {},
             {},
             {},
             nullptr,
             nullptr,
             {},
             0};
    for (std::size_t side = 0; side < 2; ++side) {
      sides_.emplace_back(space(system, side), space(system, 1 - side), layout_.shapes[side],
                          data_.form, system.adjoint, simd_.width);
      data_.sides[side] = sides_.back().view();
    }
    if (data_.form == Form::white) tabulate_white(input);
    if (data_.form == Form::products) tabulate_products(input);
    if (data_.form == Form::eigen_nz2 || data_.form == Form::eigen_local) tabulate_eigen(input);
    data_.tables = tables_.view();
    data_.shared = shared_.view();
  }

  Kernel kind() const override { return Kernel::diagonal; }
  std::size_t scratch_size() const override {
    return simd::diagonal_slots * layout_.slot + data_.tables.size + data_.shared.size +
           4 * data_.pair_plane;
  }
  std::size_t bytes() const override { return tables_.bytes() + shared_.bytes(); }
  void compute(const simd::Rows& rows, std::size_t) override { simd_.diagonal(data_, rows); }

 private:
  void tabulate_white(const KernelInput& input) {
    data_.sides[1].table_offset = 4;
    const auto fill = [&](std::size_t, const ClosureTerms::Values& values, double* table) {
      const auto seen = [&](Complex z) { return data_.adjoint ? std::conj(z) : z; };
      const Complex left = seen(values.left(0, 0));
      const Complex right = seen(values.right(0, 0));
      for (const Complex z : {left, right, std::conj(right), std::conj(left)}) {
        *table++ = z.real();
        *table++ = z.imag();
      }
    };
    tables_ = ClassTables(input, 8, true, fill);
  }

  void tabulate_products(const KernelInput& input) {
    const SpaceTables spaces[] = {{input.system.left(), simd_}, {input.system.right(), simd_}};
    std::size_t size = 0;
    for (std::size_t side = 0; side < sides(); ++side) {
      data_.sides[side].table_offset = size;
      data_.sides[side].right_offset = sides_[side].widest() * spaces[side].row_size();
      size += data_.sides[side].right_offset;
      if (layout_.mirrored) size += layout_.shapes[side].columns * spaces[1 - side].row_size();
    }
    const auto fill = [&](std::size_t bath, const ClosureTerms::Values& values, double* table) {
      for (std::size_t side = 0; side < sides(); ++side) {
        const auto [left, right] = seen_from(side, values);
        double* rows = table + data_.sides[side].table_offset;
        spaces[side].write_left_rows(bath, left, data_.adjoint, rows);
        if (!layout_.mirrored) continue;
        spaces[1 - side].write_whole(bath, right, data_.adjoint,
                                     rows + data_.sides[side].right_offset);
      }
    };
    tables_ = ClassTables(input, size, false, fill);
  }

  void tabulate_eigen(const KernelInput& input) {
    const Space& space = input.system.left();
    const std::size_t d = space.dimension();
    const SpaceTables parts(space, simd_);
    const bool nz2 = data_.form == Form::eigen_nz2;
    const std::size_t widest = sides_[0].widest();
    const auto fill = [&](std::size_t bath, const ClosureTerms::Values& values, double* table) {
      if (nz2) {
        parts.write_pairs(bath, values.left, table);
      } else {
        parts.write_left_rows(bath, values.left, false, table);
      }
    };
    tables_ = ClassTables(input, (nz2 ? widest : 1) * widest * parts.row_size(), false, fill);
    const auto share = [&](std::size_t, const ClosureTerms::Values& values, double* table) {
      parts.write(d, table, nz2 ? transpose(values.left) : values.right);
    };
    shared_ = ClassTables(input, d * parts.row_size(), true, share);

    data_.vectors = planes_.emplace_back(space.eigenbasis.vectors).factor();
    data_.adjoint_vectors = planes_.emplace_back(adjoint(space.eigenbasis.vectors)).factor();
    levels_ = space.framed_energies();
    levels_.resize(simd::padded(d, simd_.width));
    data_.levels = levels_.data();
    const std::vector<std::size_t> firsts = first_equal_baths(space.model.baths);
    order_.resize(firsts.size());
    std::iota(order_.begin(), order_.end(), 0U);
    std::sort(order_.begin(), order_.end(), [&](std::uint32_t a, std::uint32_t b) {
      return std::pair(firsts[a], a) < std::pair(firsts[b], b);
    });
    data_.bath_order = order_.data();
    for (const Bath& bath : space.model.baths) {
      const std::size_t sites = sites_of(bath.coupling).size();
      data_.pair_plane += sites * sites * layout_.shapes[0].stride;
    }
  }

  simd::DiagonalKernel data_{};
  std::vector<DiagonalSide> sides_;
  ClassTables shared_;
  std::vector<Planes> planes_;
  std::vector<double> levels_;
  std::vector<std::uint32_t> order_;
};

}  // namespace

std::unique_ptr<RowKernel> make_diagonal_kernel(const KernelInput& input) {
  return std::make_unique<DiagonalKernel>(input);
}

}  // namespace heomx::detail
