#include "kernels/face_kernel.hpp"

#include <algorithm>

namespace heomx::detail {
namespace {

// A chunk should take several microseconds, and its rows should stay in cache for the update.
constexpr double chunk_seconds = 2e-5;
constexpr std::size_t most_rows = 32;

simd::FaceLayout layout_of(const System& system, std::size_t width) {
  const auto [rows, columns, states, packed] = system.shape;
  const std::vector<Bath>& baths = system.right().model.baths;
  const auto acts = [](const Bath& bath) { return bath.coupling(0, 0) != 0.0; };
  const bool mirrored = packed || columns > 1 || std::any_of(baths.begin(), baths.end(), acts);
  const simd::FaceShape face = simd::face_shape(rows, states, columns, width);
  const simd::FaceShape image = simd::face_shape(columns, states, rows, width);
  // A slot also holds a plane of either side's square matrices.
  const std::size_t d = std::max(rows, columns);
  const std::size_t plane = std::max({face.plane, image.plane, d * simd::padded(d, width)});
  return {packed, mirrored, {face, image}, simd::slot_size(plane)};
}

}  // namespace

FaceKernel::FaceKernel(const KernelInput& input)
    : simd_(input.simd), layout_(layout_of(input.system, input.simd.width)) {
  for (const LinkOperator& link : input.links.operators) {
    const double direct = link.reads_direct ? 1 : 0;
    const double partner = link.reads_partner ? 1 : 0;
    links_.push_back({direct * link.left.real(), partner * link.left.imag(),
                      direct * link.right.real(), partner * link.right.imag(), link.bath});
  }
  const double seconds =
      input.system.choice.seconds * static_cast<double>(input.system.shape.states);
  chunk_rows_ =
      std::clamp<std::size_t>(static_cast<std::size_t>(chunk_seconds / seconds), 2, most_rows);
}

ClosureTerms::Values FaceKernel::seen_from(std::size_t side, const ClosureTerms::Values& values) {
  return side == 0 ? values : ClosureTerms::Values{adjoint(values.right), adjoint(values.left)};
}

}  // namespace heomx::detail
