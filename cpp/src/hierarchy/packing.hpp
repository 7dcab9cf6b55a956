// Between a complex ADO and its packed parts. With Z = part 0 + i · part 1,
//   ρ_n = ((1 + i) Z_n + (1 − i) Z_n̄ᵀ) / 2,      Z_n = ((1 − i) ρ_n + (1 + i) ρ_n̄ᵀ) / 2.
#pragma once

#include <cstddef>

#include "heomx/model.hpp"

namespace heomx::detail {

/// `packed` and `partner` point into part 0; part 1 is `stride` further on.
inline Matrix unpack(std::size_t d, const double* packed, const double* partner, std::size_t parts,
                     std::size_t stride) {
  const auto z = [&](const double* at) { return Complex(*at, parts == 2 ? at[stride] : 0); };
  Matrix rho(d);
  for (std::size_t a = 0; a < d; ++a) {
    for (std::size_t b = 0; b < d; ++b) {
      rho(a, b) =
          Complex(0.5, 0.5) * z(packed + a * d + b) + Complex(0.5, -0.5) * z(partner + b * d + a);
    }
  }
  return rho;
}

inline void pack(const Matrix& rho, const Matrix& partner, double* packed, std::size_t parts,
                 std::size_t stride) {
  const std::size_t d = rho.dimension();
  for (std::size_t a = 0; a < d; ++a) {
    for (std::size_t b = 0; b < d; ++b) {
      const Complex z = Complex(0.5, -0.5) * rho(a, b) + Complex(0.5, 0.5) * partner(b, a);
      packed[a * d + b] = z.real();
      if (parts == 2) packed[stride + a * d + b] = z.imag();
    }
  }
}

}  // namespace heomx::detail
