// Multi-indices n, stored as their nonzero entries in order of mode.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "hierarchy/modes.hpp"
#include "support/buffer.hpp"
#include "support/team.hpp"

namespace heomx::detail {

struct Quanta {
  std::uint16_t mode;
  std::uint16_t count;
};

using MultiIndex = std::vector<Quanta>;

class IndexView {
 public:
  IndexView(const Quanta* first, const Quanta* last) : first_(first), last_(last) {}
  // NOLINTNEXTLINE(google-explicit-constructor): converts like a string to its view.
  IndexView(const MultiIndex& index) : IndexView(index.data(), index.data() + index.size()) {}
  const Quanta* begin() const { return first_; }
  const Quanta* end() const { return last_; }
  std::size_t size() const { return static_cast<std::size_t>(last_ - first_); }
  /// n_k.
  unsigned count(std::size_t mode) const;

 private:
  const Quanta* first_;
  const Quanta* last_;
};

/// Negative, zero or positive, by the lexicographic order of the sorted lists of modes.
int compare(IndexView left, IndexView right);
inline bool precedes(IndexView left, IndexView right) { return compare(left, right) < 0; }
/// n_mode += 1, or −= 1.
void raise(MultiIndex& index, std::size_t mode);
void lower(MultiIndex& index, std::size_t mode);
/// Sets `swapped` to n̄ and returns compare(n, n̄). The first of the two leads their pair.
int conjugate(IndexView index, const std::vector<Mode>& modes, MultiIndex& swapped);
/// From one entry per mode, each at most UINT16_MAX.
MultiIndex compress(const std::vector<unsigned>& index);

/// Multi-indices, each followed by its conjugate if that is another.
class IndexList {
 public:
  /// Collects what one task lists.
  class Writer {
   public:
    explicit Writer(const std::vector<Mode>& modes) : modes_(&modes) {}
    /// Lists the pair that `leader` leads.
    void add(IndexView leader);

   private:
    friend class IndexList;
    const std::vector<Mode>* modes_;
    MultiIndex swapped_;
    std::vector<Quanta> entries_;
    std::vector<std::size_t> ends_;
    std::vector<std::int8_t> partners_;
  };

  IndexList() = default;
  /// What task(i, writer) lists for i = 0, 1, …, tasks − 1, run in parallel.
  IndexList(Team& team, const std::vector<Mode>& modes, std::size_t tasks,
            const std::function<void(std::size_t, Writer&)>& task);

  std::size_t size() const { return partners_.size(); }
  IndexView operator[](std::size_t i) const {
    return {entries_.data() + offsets_[i], entries_.data() + offsets_[i + 1]};
  }
  /// The position of n̄ minus that of n: −1, 0 or 1.
  int partner_offset(std::size_t i) const { return partners_[i]; }
  std::size_t partner(std::size_t i) const { return i + static_cast<std::size_t>(partners_[i]); }
  std::size_t bytes() const { return offsets_.bytes() + entries_.bytes() + partners_.bytes(); }

 private:
  Buffer<std::uint64_t> offsets_;
  Buffer<Quanta> entries_;
  Buffer<std::int8_t> partners_;
};

/// γ_n = Σ n_k ν_k of list[i]: exactly conjugate within a pair, and real outside one.
Complex decay_rate(const IndexList& list, std::size_t i, const std::vector<Mode>& modes);

}  // namespace heomx::detail
