// The region of the complex plane in which a propagator expects the spectrum.
#pragma once

#include <vector>

#include "heomx/model.hpp"

namespace heomx::detail {

/// The convex hull of zero, some points with Re z ≤ 0 ≤ Im z, and their conjugates.
class Hull {
 public:
  /// Slightly beyond the points. If they are all zero, it reaches to −1 / duration.
  Hull(const std::vector<Complex>& points, double duration);
  /// The upper half of its edge, from zero to the left end.
  const std::vector<Complex>& vertices() const { return vertices_; }
  /// Returns whether the point was outside.
  bool include(Complex point);

 private:
  std::vector<Complex> vertices_;
};

}  // namespace heomx::detail
