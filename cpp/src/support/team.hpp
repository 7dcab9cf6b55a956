// Parallel loops inside one long-lived OpenMP region.
//
// An OpenMP barrier waits for every thread, and so stalls for a whole time slice whenever another
// process has taken a core. Here the leader waits only for tasks that were actually claimed, and
// idle threads yield. Tasks never depend on the number of threads, so neither do results.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <utility>
#include <vector>

#include "support/buffer.hpp"

namespace heomx::detail {

/// `requested`, or OpenMP's current default for zero; one without OpenMP.
int available_threads(int requested);

/// [0, size) cut into at most 4096 equal ranges of at least `grain` items.
struct Ranges {
  Ranges(std::size_t items, std::size_t grain)
      : size(items), length(grain * std::max<std::size_t>(1, (items / grain + 4095) / 4096)) {}
  std::size_t count() const { return (size + length - 1) / length; }
  std::size_t begin(std::size_t i) const { return i * length; }
  std::size_t end(std::size_t i) const { return std::min(size, (i + 1) * length); }
  std::size_t size;
  std::size_t length;
};

class Team {
 public:
  /// Runs `body` on the calling thread, with up to `threads` − 1 others at its service.
  static void run(int threads, const std::function<void(Team&)>& body);

  std::size_t size() const { return lanes_.size(); }
  /// Whether the leader does every task itself.
  bool works_alone() const { return alone_; }
  void work_alone(bool alone) { alone_ = alone; }
  /// The leader calls `check` before each of its tasks, and what that throws ends the loop.
  void watch(std::function<void()> check) { check_ = std::move(check); }

  /// task(i, worker) for each i < count, with worker < size(). Rethrows what a task throws.
  template <class Task>
  void for_each(std::size_t count, const Task& task) {
    if (size() == 1 || alone_ || count < 2) {
      for (std::size_t i = 0; i < count; ++i) {
        if (check_) check_();
        task(i, std::size_t{0});
      }
      return;
    }
    context_ = &task;
    call_ = [](const void* context, std::size_t i, std::size_t worker) {
      (*static_cast<const Task*>(context))(i, worker);
    };
    dispatch(count);
  }

  /// task(begin, end) over [0, count).
  template <class Task>
  void for_ranges(std::size_t count, std::size_t grain, const Task& task) {
    const Ranges ranges(count, grain);
    for_each(ranges.count(),
             [&](std::size_t i, std::size_t) { task(ranges.begin(i), ranges.end(i)); });
  }

  /// item(i) for each i < count, for items of about 100 ns.
  template <class Item>
  void for_items(std::size_t count, const Item& item) {
    for_ranges(count, 256, [&](std::size_t begin, std::size_t end) {
      for (std::size_t i = begin; i < end; ++i) item(i);
    });
  }

  template <class T>
  Buffer<T> filled(std::size_t count, T value) {
    Buffer<T> buffer(count);
    for_ranges(count, 16384, [&](std::size_t begin, std::size_t end) {
      std::fill(buffer.data() + begin, buffer.data() + end, value);
    });
    return buffer;
  }

  /// Replaces each count by the sum of those before it.
  void exclusive_scan(Buffer<std::uint64_t>& counts);

 private:
  // One thread's unclaimed tasks: first << 32 | end. It takes the first; others steal the last.
  struct alignas(64) Lane {
    std::atomic<std::uint64_t> tasks{0};
  };

  explicit Team(std::size_t threads) : lanes_(threads) {}
  void dispatch(std::size_t count);
  void drain(std::size_t worker);
  void serve(std::size_t worker);

  std::vector<Lane> lanes_;
  bool alone_ = false;
  std::function<void()> check_;
  const void* context_ = nullptr;
  void (*call_)(const void*, std::size_t, std::size_t) = nullptr;
  std::atomic<std::uint64_t> epoch_{0};
  std::atomic<bool> dismissed_{false};
  std::atomic<bool> failed_{false};
  std::mutex failure_mutex_;
  std::exception_ptr failure_;
  alignas(64) std::atomic<std::size_t> done_{0};
};

}  // namespace heomx::detail
