// Which kernel serves a model, and what one of its rows costs.
#pragma once

#include "heomx/model.hpp"
#include "heomx/settings.hpp"
#include "simd/faces.hpp"

namespace heomx::detail {

struct KernelChoice {
  /// small, site, diagonal, dense or sparse.
  Kernel kernel = Kernel::dense;
  /// For the diagonal kernel, also where it stands in for the site kernel.
  simd::DiagonalKernel::Form form = simd::DiagonalKernel::Form::none;
  /// Kernel::site and Kernel::interpolated decide whether tables are polynomials in γ_n.
  Kernel wanted = Kernel::automatic;
  /// Roughly, for one state's face without its links, on one AVX2 core.
  double seconds = 0;
};

/// Whether a closure multiplies by Λ = D ∘ V, as TL2 and RF2 do.
inline bool is_time_local(Correction correction) {
  return correction == Correction::rf2 || correction == Correction::tl2;
}

/// For the models on the two sides of an ADO. Throws if `wanted` cannot serve them.
KernelChoice choose_kernel(const Model& left, const Model& right, bool packed,
                           const Closure& closure, Kernel wanted);

}  // namespace heomx::detail
