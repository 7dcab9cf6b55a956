// The ranks that share a hierarchy. A serial run is one rank, and sums nothing.
#pragma once

#include <cstddef>
#include <vector>

#include "heomx/communicator.hpp"
#include "heomx/settings.hpp"

namespace heomx::detail {

class Ranks {
 public:
  Ranks() = default;
  /// Keeps a pointer to the communicator.
  explicit Ranks(const Options& options)
      : communicator_(options.communicator && options.communicator->size() > 1
                          ? options.communicator.get()
                          : nullptr) {}

  /// Null for a single rank.
  Communicator* communicator() const { return communicator_; }
  bool several() const { return communicator_ != nullptr; }
  int count() const { return several() ? communicator_->size() : 1; }
  int own() const { return several() ? communicator_->rank() : 0; }

  /// Collective, as is all that follows. Adds `values` over the ranks, in place.
  void sum(double* values, std::size_t size) const {
    if (several()) communicator_->sum(values, size);
  }
  void sum(std::vector<double>& values) const { sum(values.data(), values.size()); }
  /// The equally many `values` of every rank, end to end.
  std::vector<double> gather(const std::vector<double>& values) const {
    std::vector<double> all(values.size() * static_cast<std::size_t>(own()));
    all.insert(all.end(), values.begin(), values.end());
    all.resize(values.size() * static_cast<std::size_t>(count()));
    sum(all);
    return all;
  }
  bool any(bool here) const {
    double votes = here ? 1 : 0;
    sum(&votes, 1);
    return votes > 0;
  }

 private:
  Communicator* communicator_ = nullptr;
};

}  // namespace heomx::detail
