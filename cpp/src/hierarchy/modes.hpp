// The explicit exponents of all baths in one list.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "heomx/model.hpp"

namespace heomx::detail {

/// C(t) ∋ a exp(−rate t) and C(t)* ∋ b exp(−rate t).
struct Mode {
  Complex rate;
  Complex a;
  Complex b;
  /// s_k = √max(|a|, |b|), over the whole cluster. Zero for a mode that couples to nothing.
  double scale = 0;
  std::size_t bath = 0;
  /// The mode of conjugate rate; itself if the rate is real.
  std::uint16_t conjugate = 0;
  /// The modes joined to this one by transfers, itself included; empty if there are none.
  std::vector<std::size_t> cluster{};
  /// The transfers that feed it, with modes numbered as here.
  std::vector<Transfer> feeds{};
  /// σ, for a term of C⁺ or C⁻, whose `conjugate` is a term of the other. Zero in a Hermitian bath.
  int sign = 0;
  bool fermionic = false;
};

/// Checks the exponents, the residuals and the transfers.
std::vector<Mode> list_modes(const std::vector<Bath>& baths);
/// Whether any ADO can differ from its conjugate.
bool has_complex_rates(const std::vector<Mode>& modes);

}  // namespace heomx::detail
