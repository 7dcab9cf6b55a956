// One way to compute rows of the generator: the tables it needs, and the vector kernel they feed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "closure/closure_terms.hpp"
#include "heomx/settings.hpp"
#include "hierarchy/ado_set.hpp"
#include "kernels/relays.hpp"
#include "links/links.hpp"
#include "simd/table.hpp"
#include "support/matrices.hpp"

namespace heomx::detail {

/// What a kernel is built from.
struct KernelInput {
  Team& team;
  const System& system;
  /// Of the left space.
  const Model& model;
  const AdoSet& set;
  const ClosureTerms& closure;
  /// A kernel may take terms out of it, to work them out in its own way.
  Links& links;
  /// With relays, the first `inner` slots have children and the rest have none.
  RelayPlan relays;
  std::size_t inner;
  const simd::Table& simd;
  /// Bytes that the kernel's tables may take.
  double memory;
  Ranks ranks;

  Complex decay(std::size_t ado) const { return decay_rate(set.own, ado, set.modes); }
  /// γ_n as far as Ξ_n depends on it.
  Complex closure_decay(std::size_t ado) const;
  std::vector<unsigned> weights(std::size_t ado) const;
  /// A table of `count` doubles, if the memory limit allows it.
  Buffer<double> allocate(std::size_t count) const;
};

/// Where chunk number `chunk` of the slots [begin, end) starts, so that it splits no pair.
std::size_t chunk_start(const Links& links, std::size_t begin, std::size_t end, std::size_t rows,
                        std::size_t chunk);

class RowKernel {
 public:
  virtual ~RowKernel() = default;
  virtual Kernel kind() const = 0;
  /// Rows in a chunk, which is as many as keep the scratch in cache. A pair may add or remove one.
  virtual std::size_t chunk_rows() const = 0;
  /// Doubles of scratch for a chunk.
  virtual std::size_t scratch_size() const = 0;
  /// `chunk` numbers the rows if rows.local.
  virtual void compute(const simd::Rows& rows, std::size_t chunk) = 0;
  /// Fills a chunk's relays. Every row reads those of the inner chunks, and inner rows read all.
  virtual void relay(const simd::Rows&, std::size_t) {}
  /// Of its tables, and of its relays.
  virtual std::size_t bytes() const = 0;
  virtual std::size_t relay_bytes() const { return 0; }
};

std::unique_ptr<RowKernel> make_small_kernel(const KernelInput& input);
/// Collective. Null if it was not asked for, and its blocks can be neither shared nor
/// interpolated.
std::unique_ptr<RowKernel> make_site_kernel(const KernelInput& input);
std::unique_ptr<RowKernel> make_diagonal_kernel(const KernelInput& input);
std::unique_ptr<RowKernel> make_dense_kernel(const KernelInput& input);

}  // namespace heomx::detail
