#include "kernels/row_kernel.hpp"

#include <algorithm>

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

}  // namespace heomx::detail
