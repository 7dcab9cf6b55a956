// What heomx throws besides std::invalid_argument.
#pragma once

#include <stdexcept>

#include "heomx/propagation.hpp"

namespace heomx {

/// The truncated equations diverge: raise the truncation or the number of exponents.
class InstabilityError : public std::runtime_error {
 public:
  InstabilityError(double when, const Report& so_far);
  double time;
  Report report;
};

/// The job needs more memory than Options::memory_limit. Thrown before that memory is taken.
class MemoryLimitError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace heomx
