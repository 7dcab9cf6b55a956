// Runs heomx over MPI. Header-only, so the library itself is tied to no MPI implementation:
//   options.communicator = std::make_shared<heomx::MpiCommunicator>(MPI_COMM_WORLD);
// Initialize MPI with at least MPI_THREAD_FUNNELED, and call MPI_Abort if heomx throws.
#pragma once

#include <mpi.h>

#include <algorithm>
#include <cstddef>
#include <stdexcept>
#include <vector>

#include "heomx/communicator.hpp"

namespace heomx {

class MpiCommunicator final : public Communicator {
 public:
  /// Collective. Works on a duplicate of `comm`, so the host's messages are never matched.
  explicit MpiCommunicator(MPI_Comm comm) {
    check(MPI_Comm_dup(comm, &comm_));
    check(MPI_Comm_rank(comm_, &rank_));
    check(MPI_Comm_size(comm_, &size_));
  }
  MpiCommunicator(const MpiCommunicator&) = delete;
  MpiCommunicator& operator=(const MpiCommunicator&) = delete;
  ~MpiCommunicator() override {
    int finalized = 0;
    MPI_Finalized(&finalized);
    if (finalized == 0) MPI_Comm_free(&comm_);
  }

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  void sum(double* values, std::size_t count) override {
    in_pieces(values, count, [&](double* piece, int length) {
      return MPI_Allreduce(MPI_IN_PLACE, piece, length, MPI_DOUBLE, MPI_SUM, comm_);
    });
  }
  void start(const std::vector<Message>& sends, const std::vector<Message>& receives) override {
    for (const Message& m : receives) {
      in_pieces(m.values, m.count, [&](double* piece, int length) {
        return MPI_Irecv(piece, length, MPI_DOUBLE, m.peer, 0, comm_, &requests_.emplace_back());
      });
    }
    for (const Message& m : sends) {
      in_pieces(m.values, m.count, [&](double* piece, int length) {
        return MPI_Isend(piece, length, MPI_DOUBLE, m.peer, 0, comm_, &requests_.emplace_back());
      });
    }
  }
  void finish() override {
    std::vector<MPI_Status> statuses(requests_.size());
    check(MPI_Waitall(static_cast<int>(requests_.size()), requests_.data(), statuses.data()));
    requests_.clear();
  }

 private:
  static void check(int code) {
    if (code != MPI_SUCCESS) throw std::runtime_error("an MPI call failed");
  }
  // MPI counts are ints.
  template <class Call>
  static void in_pieces(double* values, std::size_t count, Call call) {
    constexpr std::size_t most = std::size_t{1} << 27U;
    for (std::size_t done = 0; done < count; done += most) {
      check(call(values + done, static_cast<int>(std::min(most, count - done))));
    }
  }

  MPI_Comm comm_ = MPI_COMM_NULL;
  int rank_ = 0;
  int size_ = 1;
  std::vector<MPI_Request> requests_;
};

}  // namespace heomx
