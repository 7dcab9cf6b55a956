// What one space gives the diagonal kernel: its H, and where its couplings are not zero.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "kernels/complex_planes.hpp"
#include "simd/faces.hpp"
#include "system/space.hpp"

namespace heomx::detail {

class DiagonalSide {
 public:
  /// `own` acts on the rows of the face, and `other` on its columns.
  DiagonalSide(const Space& own, const Space& other, const simd::FaceShape& face,
               simd::DiagonalKernel::Form form, bool adjoint, std::size_t width);

  /// Without the offsets of its tables.
  simd::DiagonalSide view() const;
  /// The most sites that one bath touches.
  std::size_t widest() const { return widest_; }

 private:
  struct Lists {
    std::vector<std::uint32_t> offsets{0};
    std::vector<std::uint32_t> places;
    std::vector<double> weights;

    void add(std::size_t place, double weight) {
      places.push_back(static_cast<std::uint32_t>(place));
      weights.push_back(weight);
    }
    void end_list() { offsets.push_back(static_cast<std::uint32_t>(places.size())); }
    simd::WeightedLists view() const { return {offsets.data(), places.data(), weights.data()}; }
  };

  void take_hamiltonian(const Matrix& h);

  std::vector<double> energies_;
  Lists hops_;
  std::vector<double> hops_im_;
  std::optional<Planes> hamiltonian_;
  /// What K starts from, in the layout of a table's rows.
  Buffer<double> first_rows_;
  Lists sites_, site_lines_;
  std::vector<double> row_couplings_;
  Buffer<double> line_couplings_;
  std::size_t widest_ = 0;
};

}  // namespace heomx::detail
