// What heomx needs of a message-passing layer. heomx/mpi.hpp has the one for MPI.
#pragma once

#include <cstddef>
#include <vector>

namespace heomx {

/// Called only from the thread that called heomx.
class Communicator {
 public:
  struct Message {
    int peer;
    double* values;
    std::size_t count;
  };

  virtual ~Communicator() = default;
  virtual int rank() const = 0;
  virtual int size() const = 0;
  /// Adds `values` over all ranks, in place, with the same result on each.
  virtual void sum(double* values, std::size_t count) = 0;
  /// Begins the transfers. Messages between two ranks arrive in the order they were begun.
  virtual void start(const std::vector<Message>& sends, const std::vector<Message>& receives) = 0;
  /// Waits for every transfer begun.
  virtual void finish() = 0;
};

}  // namespace heomx
