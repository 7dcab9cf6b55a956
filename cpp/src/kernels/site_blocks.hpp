// The block by which one site's share of −i[H, ·] + Ξ_n acts on that site's row and column.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "kernels/complex_planes.hpp"
#include "kernels/row_kernel.hpp"
#include "kernels/site_panels.hpp"

namespace heomx::detail {

class SiteBlocks {
 public:
  explicit SiteBlocks(const KernelInput& input);

  const std::vector<std::size_t>& site_of_bath() const { return site_of_bath_; }
  const std::shared_ptr<const SitePanels>& panels() const { return panels_; }
  std::size_t block_size() const { return panels_->block_size(); }

  /// Σ v² D over the baths of `site`.
  ClosureTerms::Values evaluate(std::size_t site, Complex decay,
                                const std::vector<unsigned>& weights) const;
  /// Adds the parts that read M_n and M_n̄ to `direct` and `partner`, which may be one block.
  void add(std::size_t site, const ClosureTerms::Values& values, bool with_hamiltonian,
           double* direct, double* partner) const;

 private:
  // W_pa = U_pa conj(U_ja), in the four forms that a block needs.
  struct Site {
    Planes w, w_transposed, w_conjugate, w_adjoint;
  };

  const KernelInput& input_;
  std::size_t d_;
  Matrix hamiltonian_;
  std::vector<std::size_t> site_of_bath_;
  std::shared_ptr<const SitePanels> panels_;
  Planes u_adjoint_;
  std::vector<Site> sites_;
};

}  // namespace heomx::detail
