// The generator for ADOs that keep only some of their elements. It is assembled as a matrix.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "generator/generator.hpp"
#include "sparse/element_matrix.hpp"

namespace heomx::detail {

/// Seconds for one entry of the matrix and one state, which is the time that memory takes.
constexpr double entry_seconds = 2.5e-9;

/// Its working form is the model's, in the System's basis.
class SparseGenerator final : public Generator {
 public:
  /// Keeps a reference to `supports` too.
  SparseGenerator(Team& team, const System& system, const AdoSet& set, const Supports& supports,
                  const Options& options);

  Kernel kernel() const override { return Kernel::sparse; }
  std::size_t size() const override { return layout_.size(); }
  std::size_t total_size() const override;
  std::size_t chunks() const override { return matrix_->chunks(); }
  double application_seconds() const override { return application_seconds_; }
  std::size_t bytes() const override;
  std::size_t table_bytes() const override;

  double apply(Team& team, const double* x, const simd::Update& update,
               const std::vector<ExtraTerm>& extra) override;
  std::unique_ptr<AdoMap> commutator(Team& team, const Matrix& matrix) const override;
  std::vector<ExtraTerm> frame_terms(const double* x) const override;
  void turn(Team& team, double* x, double time) override;
  void precondition(Team& team, double* x, double shift) override;

  bool converts() const override { return system_.left().basis.has_value(); }
  void convert(Team& team, double* x, bool into_working) override;
  std::vector<Complex> root(const double* rows, std::size_t parts, double time) override;

 private:
  std::unique_ptr<AdoMap> commutator(Team& team, const Matrix& left, const Matrix& right) const;
  /// What the frame leaves out of the frequency in a cell.
  double frame_gap(std::size_t cell) const;
  void find_corners();
  void find_corners_in_sectors();

  ElementLayout layout_;
  double memory_;
  std::unique_ptr<ElementMatrix> matrix_;
  /// Null without a frame.
  std::unique_ptr<AdoMap> frame_;
  double application_seconds_ = 0;
  Buffer<Complex> scratch_;
  Buffer<double> derivative_;
  /// Made when first needed: the sum of an extra term's vectors, and the preconditioner.
  Buffer<double> mixed_;
  std::vector<Complex> diagonal_;
  std::vector<double> hopping_;
};

}  // namespace heomx::detail
