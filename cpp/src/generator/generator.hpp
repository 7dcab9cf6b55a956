// The matrix-free generator L of the hierarchy, on one packed part of a state.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "generator/resolvent.hpp"
#include "generator/root_inverse.hpp"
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

/// map(Σ_j weights[j] vectors[j]), which an application can add to Lx while that is in cache.
struct ExtraTerm {
  const SystemMap* map;
  std::vector<const double*> vectors;
  std::vector<double> weights;
};

/// It works in the form that suits its kernel: in the System's basis and frame, and with ADOs in
/// their WorkingOrder if tables are shared.
class Generator {
 public:
  /// Keeps references to `system`, `set` and the communicator.
  Generator(Team& team, const System& system, const AdoSet& set, const Options& options);

  const System& system() const { return system_; }
  const AdoShape& shape() const { return system_.shape; }
  const AdoSet& set() const { return set_; }
  const simd::Table& simd() const { return simd_; }
  const Ranks& ranks() const { return ranks_; }
  Kernel kernel() const { return kernel_->kind(); }
  std::size_t size() const { return set_.own.size() * elements_; }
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

  /// Carries out `update` on x and Lx plus the extra terms, and returns this rank's share of ‖y‖².
  /// L is the generator in the frame.
  double apply(Team& team, const double* x, const simd::Update& update,
               const std::vector<ExtraTerm>& extra);
  /// What the frame leaves out of Lx.
  std::vector<ExtraTerm> frame_terms(const double* x) const;
  /// Multiplies x by the phases that the frame has left out over `time`.
  void turn(Team& team, double* x, double time);
  /// x ← P x, where P is near (shift − L)⁻¹ for L out of the frame. For packed ADOs, and a shift
  /// that is not negative. With no shift L is singular, and P x has no trace.
  void precondition(Team& team, double* x, double shift);

  /// Between the model's form and the working one.
  bool converts() const { return form_.converts() || order_; }
  void convert(Team& team, double* x, bool into_working);
  /// ρ_0 in the model's form, from the rows of its `parts`, turned over `time`.
  std::vector<Complex> root(const double* rows, std::size_t parts, double time);
  /// In the working basis.
  Resolvent resolvent() const;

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
    /// For the sum of an extra term's vectors.
    Buffer<double> mixed;
    std::vector<const double*> starts;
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
  void add_extra_term(const ExtraTerm& term, const simd::Rows& rows, Worker& worker) const;
  double update_chunks(Team& team, std::size_t begin, std::size_t end, const double* x,
                       const simd::Update& update, const std::vector<ExtraTerm>& extra);
  void fill_outside(Team& team, const double* x);
  void fill_ghost_rows(Team& team, const double* x);
  template <class Visit>
  void for_ados(Team& team, const Visit& visit);
  template <class Change>
  void transform_pair(double* x, std::size_t slot, Worker& worker, const Change& change) const;

  const System& system_;
  const AdoSet& set_;
  const simd::Table& simd_;
  Ranks ranks_;
  std::size_t elements_;
  WorkingForm form_;
  Workpiece root_work_;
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
  std::optional<RootInverse> root_inverse_;
  /// The values of the ghosts and of the outside ADOs.
  Buffer<double> extra_;
  std::vector<Worker> workers_;
};

}  // namespace heomx::detail
