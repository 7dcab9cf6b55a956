#include "kernels/row_kernel.hpp"

#include <algorithm>
#include <set>

#include "hierarchy/working_order.hpp"
#include "support/checks.hpp"

namespace heomx::detail {

Complex KernelInput::closure_decay(std::size_t ado) const {
  return closure.depends_on_decay() ? snap(decay(ado)) : 0;
}

std::vector<unsigned> KernelInput::weights(std::size_t ado) const {
  std::vector<unsigned> result;
  closure.weights(set.membership, set.own[ado], result);
  return result;
}

Buffer<double> KernelInput::allocate(std::size_t count) const {
  const auto bytes = static_cast<double>(count * sizeof(double));
  check_memory(bytes, memory, static_cast<double>(set.total), "for its closure tables alone");
  return Buffer<double>(count);
}

std::size_t chunk_start(const Links& links, std::size_t begin, std::size_t end, std::size_t rows,
                        std::size_t chunk) {
  const std::size_t start = std::min(end, begin + chunk * rows);
  return start < end && links.partners[start] < 0 ? start + 1 : start;
}

std::optional<std::size_t> site_of(const Matrix& coupling) {
  if (!is_diagonal(coupling)) return std::nullopt;
  std::optional<std::size_t> site;
  for (std::size_t j = 0; j < coupling.dimension(); ++j) {
    if (coupling(j, j) == 0.0) continue;
    if (site) return std::nullopt;
    site = j;
  }
  return site.value_or(0);
}

std::vector<std::uint32_t> coupled_sites(const Model& model) {
  std::set<std::uint32_t> sites;
  for (const Bath& bath : model.baths) {
    sites.insert(static_cast<std::uint32_t>(site_of(bath.coupling).value_or(0)));
  }
  return {sites.begin(), sites.end()};
}

Kernel kernel_family(const Model& model, const Closure& closure, Kernel wanted) {
  const std::size_t d = model.hamiltonian.dimension();
  const auto on_site = [](const Bath& bath) { return site_of(bath.coupling).has_value(); };
  // Redfield's Λ_j fills the whole matrix, even for a coupling on one site.
  const bool sites = d >= 4 && closure.correction != Correction::rf2 &&
                     std::all_of(model.baths.begin(), model.baths.end(), on_site);
  switch (wanted) {
    case Kernel::automatic:
      if (d <= 3) return Kernel::small;
      return sites && !model.baths.empty() ? Kernel::site : Kernel::dense;
    case Kernel::small:
      require(d <= 3, "the small kernel needs a dimension of at most 3, got ", d);
      return wanted;
    case Kernel::site:
    case Kernel::interpolated:
      require(sites, "the site kernels need a dimension of at least 4, every coupling on one ",
              "site, and a correction other than RF2");
      return Kernel::site;
    default:
      return Kernel::dense;
  }
}

}  // namespace heomx::detail
