// The set of ADOs, and access to them in a State.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "heomx/block.hpp"
#include "heomx/model.hpp"
#include "heomx/settings.hpp"
#include "heomx/state.hpp"

namespace heomx {

namespace detail {
struct AdoSet;
class Engine;
class Supports;
}  // namespace detail

/// ADOs stand in lexicographic order of their sorted lists of modes, with n̄ right after n, so
/// ρ itself is first. A rank holds one contiguous range; positions count from its start.
/// Copies share their data.
class Hierarchy {
 public:
  Hierarchy(const std::vector<Bath>& baths, const Truncation& truncation,
            const Options& options = {});

  /// ADOs on all ranks.
  std::size_t size() const;
  /// Where this rank's range begins, and its length.
  std::size_t first() const;
  std::size_t local_size() const;
  std::size_t modes() const;
  /// Which elements each ADO keeps, or null if it keeps all.
  const detail::Supports* supports() const { return supports_.get(); }

  /// n, with one entry per mode.
  std::vector<unsigned> multi_index(std::size_t position) const;
  /// The position of n̄.
  std::size_t partner(std::size_t position) const;
  /// The position of n, if this rank holds it.
  std::optional<std::size_t> find(const std::vector<unsigned>& index) const;

  /// ρ_n, scaled by Π 1/(s_k^n_k √n_k!) with s_k = √max(|a_k|, |a_k̄|). Elements left out are zero.
  /// With N fermionic quanta, m pairs of partners among them, and p the parity of the state, it
  /// has the further factor i^((N(N − 1)/2 + m) mod 2 + Np mod 2).
  Matrix ado(const State& state, std::size_t position = 0) const;
  /// Sets each ADO of the two-part `product` to left · ρ_n · right, in the elements kept.
  void multiply(const Matrix& left, const State& state, const Matrix& right, State& product) const;
  /// For a product in the same ADOs within other sectors: those of Sectors::times.
  void multiply(const Matrix& left, const State& state, const Matrix& right,
                const Hierarchy& target, State& product) const;
  /// Null unless the baths have leads or rotating-wave baths among them.
  const Sectors* sectors() const { return sectors_.get(); }

 private:
  friend class detail::Engine;
  Hierarchy(const std::vector<Bath>& baths, const Truncation& truncation, const Options& options,
            const Block* block);

  std::shared_ptr<const detail::AdoSet> set_;
  std::shared_ptr<const detail::Supports> supports_;
  std::shared_ptr<const Sectors> sectors_;
  int threads_;
};

}  // namespace heomx
