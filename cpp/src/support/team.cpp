#include "support/team.hpp"

#include <chrono>
#include <thread>
#include <utility>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace heomx::detail {
namespace {

// Spins for a few microseconds, then yields the core, and sleeps once the wait is long.
template <class Ready>
void wait_until(const Ready& ready) {
  for (unsigned spins = 0; !ready(); ++spins) {
    if (spins > 20000) {
      std::this_thread::sleep_for(std::chrono::microseconds(100));
    } else if (spins > 200) {
      std::this_thread::yield();
    } else {
#if defined(__x86_64__)
      __builtin_ia32_pause();
#endif
    }
  }
}

}  // namespace

int available_threads([[maybe_unused]] int requested) {
#ifdef _OPENMP
  return requested > 0 ? requested : omp_get_max_threads();
#else
  return 1;
#endif
}

void Team::run(int threads, const std::function<void(Team&)>& body) {
  Team team(static_cast<std::size_t>(available_threads(std::max(threads, 1))));
  if (team.size() == 1) {
    body(team);
    return;
  }
#ifdef _OPENMP
  std::exception_ptr failure;
#pragma omp parallel num_threads(threads) default(none) shared(team, body, failure)
  if (const int worker = omp_get_thread_num(); worker > 0) {
    team.serve(static_cast<std::size_t>(worker));
  } else {
    try {
      body(team);
    } catch (...) {
      failure = std::current_exception();
    }
    team.dismissed_.store(true);
  }
  if (failure) std::rethrow_exception(failure);
#endif
}

void Team::dispatch(std::size_t count) {
  done_.store(0, std::memory_order_relaxed);
  for (std::size_t w = 0; w < size(); ++w) {
    lanes_[w].tasks.store((count * w / size()) << 32U | (count * (w + 1) / size()),
                          std::memory_order_release);
  }
  epoch_.fetch_add(1, std::memory_order_release);
  drain(0);
  wait_until([&] { return done_.load(std::memory_order_acquire) == count; });
  if (!failure_) return;
  failed_.store(false);
  std::rethrow_exception(std::exchange(failure_, nullptr));
}

// The loop cannot end while a claimed task is uncounted, so a claim always finds its own loop.
void Team::drain(std::size_t worker) {
  std::size_t finished = 0;
  for (std::size_t offset = 0; offset < size(); ++offset) {
    std::atomic<std::uint64_t>& lane = lanes_[(worker + offset) % size()].tasks;
    for (std::uint64_t tasks = lane.load(); tasks >> 32U < (tasks & 0xffffffffU);) {
      const std::uint64_t rest = offset == 0 ? tasks + (std::uint64_t{1} << 32U) : tasks - 1;
      if (!lane.compare_exchange_weak(tasks, rest)) continue;
      try {
        if (!failed_.load(std::memory_order_relaxed)) {
          if (worker == 0 && check_) check_();
          call_(context_, offset == 0 ? tasks >> 32U : rest & 0xffffffffU, worker);
        }
      } catch (...) {
        const std::scoped_lock lock(failure_mutex_);
        failure_ = std::current_exception();
        failed_.store(true);
      }
      ++finished;
      tasks = lane.load();
    }
  }
  if (finished > 0) done_.fetch_add(finished, std::memory_order_release);
}

void Team::serve(std::size_t worker) {
  for (std::uint64_t seen = 0; !dismissed_.load();) {
    wait_until([&] { return epoch_.load() != seen || dismissed_.load(); });
    seen = epoch_.load();
    drain(worker);
  }
}

void Team::exclusive_scan(Buffer<std::uint64_t>& counts) {
  const Ranges ranges(counts.size(), 16384);
  std::vector<std::uint64_t> starts(ranges.count() + 1);
  for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    std::uint64_t sum = 0;
    for (std::size_t i = ranges.begin(r); i < ranges.end(r); ++i) sum += counts[i];
    starts[r + 1] = sum;
  });
  for (std::size_t r = 0; r < ranges.count(); ++r) starts[r + 1] += starts[r];
  for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    std::uint64_t sum = starts[r];
    for (std::size_t i = ranges.begin(r); i < ranges.end(r); ++i) {
      sum += std::exchange(counts[i], sum);
    }
  });
}

}  // namespace heomx::detail
