// The Leja propagator for long runs, which it finishes in the small space of the slow modes.
#pragma once

#include <cstddef>
#include <memory>

#include "propagate/stepper.hpp"

namespace heomx::detail {

/// Roughly what finding the slow space of d states costs, in applications of the generator.
constexpr double slow_space_applications(std::size_t d) {
  return 500 * (8 + static_cast<double>(d));
}

/// `scale` is State::scale, and `memory` what it may take beyond `leja_vectors`.
std::unique_ptr<Stepper> make_slow_space(Dynamics& dynamics, LejaStart start, double scale,
                                         double memory);

}  // namespace heomx::detail
