// The matrix-free generator, for whole ADOs.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "generator/generator.hpp"
#include "generator/resolvent.hpp"
#include "generator/system_map.hpp"
#include "generator/working_form.hpp"
#include "heomx/model.hpp"
#include "heomx/settings.hpp"
#include "hierarchy/working_order.hpp"
#include "kernels/complex_planes.hpp"
#include "kernels/row_kernel.hpp"
#include "links/halo.hpp"
#include "links/links.hpp"

namespace heomx::detail {

/// It works in the form that suits its kernel: in the System's basis and frame, and with ADOs in
/// their WorkingOrder if tables are shared.
class KernelGenerator final : public Generator {
 public:
  KernelGenerator(Team& team, const System& system, const AdoSet& set, const Options& options);

  Kernel kernel() const override { return kernel_->kind(); }
  std::size_t size() const override { return set_.own.size() * elements_; }
  std::size_t total_size() const override { return set_.total * elements_; }
  std::size_t chunks() const override { return chunks_.size(); }
  double application_seconds() const override;
  std::size_t bytes() const override;
  std::size_t table_bytes() const override;

  double apply(Team& team, const double* x, const simd::Update& update,
               const std::vector<ExtraTerm>& extra) override;
  std::unique_ptr<AdoMap> commutator(Team& team, const Matrix& matrix) const override;
  std::vector<ExtraTerm> frame_terms(const double* x) const override;
  void turn(Team& team, double* x, double time) override;
  void precondition(Team& team, double* x, double shift) override;

  bool converts() const override { return form_.converts() || order_; }
  void convert(Team& team, double* x, bool into_working) override;
  std::vector<Complex> root(const double* rows, std::size_t parts, double time) override;

 private:
  struct Chunk {
    std::size_t first;
    std::uint32_t count;
    std::uint32_t number;
  };
  struct alignas(64) Worker {
    Buffer<double> out;
    Buffer<double> scratch;
    Workpiece work;
    /// For the sum of an extra term's vectors.
    Buffer<double> mixed;
    std::vector<const double*> starts;
  };

  Complex decay(std::size_t ado) const {
    return {decay_re_[ado], decay_im_.empty() ? 0 : decay_im_[ado]};
  }
  /// In the working basis.
  Resolvent resolvent() const;
  /// Loads each own ADO of x as a workpiece, runs change(ado, workpiece), and packs it back.
  void transform(Team& team, double* x, const std::function<void(std::size_t, Workpiece&)>& change);

  std::size_t partner(std::size_t slot) const {
    return slot + static_cast<std::size_t>(links_->partners[slot]);
  }
  void tabulate_decay(Team& team, const Graph& graph);

  /// Slots [begin, end) in chunks.
  Buffer<Chunk> cut(Team& team, std::size_t begin, std::size_t end) const;
  /// Orders the chunks. The first `inner` slots must wait for the relays.
  void schedule(Team& team, std::size_t inner);
  void hire(Team& team);

  simd::Rows rows_of(const Chunk& chunk, bool local, const double* x, const simd::Update& update,
                     Worker& worker) const;
  simd::Rows compute_links(const Chunk& chunk, const double* x, Worker& worker) const;
  void add_remaining_terms(const simd::Rows& rows, Worker& worker) const;
  void add_extra_term(const ExtraTerm& term, const simd::Rows& rows, Worker& worker) const;
  double update_chunks(Team& team, std::size_t begin, std::size_t end, const double* x,
                       const simd::Update& update, const std::vector<ExtraTerm>& extra);
  void fill_outside(Team& team, const double* x);
  void fill_ghost_rows(Team& team, const double* x);
  template <class Visit>
  void for_ados(Team& team, const Visit& visit);
  template <class Change>
  void transform_pair(double* x, std::size_t slot, Worker& worker, const Change& change) const;

  std::size_t elements_;
  WorkingForm form_;
  Workpiece root_work_;
  std::unique_ptr<WorkingOrder> order_;
  std::unique_ptr<Links> links_;
  std::unique_ptr<RowKernel> kernel_;
  SystemMap jumps_;
  /// γ by slot.
  Buffer<double> decay_re_, decay_im_;

  /// First come the chunks that need not wait for other ranks. Last, with relays, come those that
  /// read sums or rows from other ranks.
  Buffer<Chunk> chunks_;
  std::size_t first_boundary_ = 0;
  std::size_t first_inner_ = 0;
  Buffer<Chunk> ghost_chunks_, outside_chunks_;
  std::unique_ptr<Halo> halo_;
  std::optional<Resolvent> terminator_;
  /// The values of the ghosts and of the outside ADOs.
  Buffer<double> extra_;
  std::vector<Worker> workers_;
};

}  // namespace heomx::detail
