// The matrix-free generator L of the hierarchy, on one packed part of a state.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "generator/resolvent.hpp"
#include "generator/system_map.hpp"
#include "heomx/model.hpp"
#include "heomx/settings.hpp"
#include "hierarchy/working_order.hpp"
#include "kernels/complex_planes.hpp"
#include "kernels/row_kernel.hpp"
#include "links/halo.hpp"
#include "links/links.hpp"

namespace heomx::detail {

/// It works in the form that suits its kernel: in the eigenbasis of H for the dense one, and with
/// ADOs in their WorkingOrder for couplings on single sites.
class Generator {
 public:
  /// Keeps references to `set` and to the communicator. The model's matrices are exactly Hermitian.
  Generator(Team& team, const Model& model, const Closure& closure, const AdoSet& set,
            const Options& options);

  const AdoSet& set() const { return set_; }
  const simd::Table& simd() const { return simd_; }
  const Eigenbasis& eigenbasis() const { return eigenbasis_; }
  const Ranks& ranks() const { return ranks_; }
  Kernel kernel() const { return kernel_->kind(); }
  std::size_t dimension() const { return d_; }
  std::size_t size() const { return set_.own.size() * d_ * d_; }
  std::size_t chunks() const { return chunks_.size(); }
  /// All that it holds, and the part that no application changes.
  std::size_t bytes() const;
  std::size_t table_bytes() const;
  Complex decay(std::size_t ado) const {
    return {decay_re_[ado], decay_im_.empty() ? 0 : decay_im_[ado]};
  }
  /// Points of the upper half plane around which the spectrum roughly ends, on all ranks.
  const std::vector<Complex>& spectral_corners() const { return corners_; }
  /// The distance of the furthest of them from the origin.
  double spectral_radius() const;

  /// Carries out `update` on x and Lx, and returns this rank's share of ‖y‖².
  double apply(Team& team, const double* x, const simd::Update& update);

  /// Between the model's form and the working one.
  bool converts() const { return rotates_ || order_; }
  Matrix to_working(const Matrix& matrix) const;
  Matrix to_model(const Matrix& matrix) const;
  void convert(Team& team, double* x, bool into_working);
  /// In the working basis.
  Resolvent resolvent() const;

  /// y += map(x).
  void add(Team& team, const SystemMap& map, const double* x, double* y);
  /// Loads each own ADO of x as a workpiece, runs change(ado, workpiece), and packs it back.
  void transform(Team& team, double* x, const std::function<void(std::size_t, Workpiece&)>& change);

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
  };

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
  double update_chunks(Team& team, std::size_t begin, std::size_t end, const double* x,
                       const simd::Update& update);
  void fill_outside(Team& team, const double* x);
  void fill_ghost_rows(Team& team, const double* x);
  template <class Change>
  void transform_pair(double* x, std::size_t slot, Worker& worker, const Change& change) const;

  const AdoSet& set_;
  const simd::Table& simd_;
  Ranks ranks_;
  std::size_t d_;
  Eigenbasis eigenbasis_;
  bool rotates_ = false;
  std::unique_ptr<WorkingOrder> order_;
  std::unique_ptr<Links> links_;
  std::unique_ptr<RowKernel> kernel_;
  SystemMap jumps_;
  /// γ by slot.
  Buffer<double> decay_re_, decay_im_;
  std::vector<Complex> corners_;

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
