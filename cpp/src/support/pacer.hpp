// Finds out whether threads pay, for work that repeats.
//
// For a small hierarchy that depends on how far apart the cores are and on what else runs, so no
// threshold can know. Results are the same either way, as tasks do not depend on the threads.
#pragma once

#include <chrono>
#include <cstddef>

#include "support/team.hpp"

namespace heomx::detail {

/// Each period times a few rounds with the team and a few alone, and keeps the faster way.
class Pacer {
 public:
  explicit Pacer(Team& team) : team_(team) {}
  Pacer(const Pacer&) = delete;
  Pacer& operator=(const Pacer&) = delete;
  ~Pacer() { team_.work_alone(false); }

  /// Call once in every round.
  void tick() {
    const std::size_t round = rounds_++ % period;
    if (team_.size() == 1 || round > 2 * trial) return;
    const Clock::time_point now = Clock::now();
    // The first rounds of a trial move the data between caches, so they are not timed.
    if (round % trial == warm_up) begun_ = now;
    if (round == trial) {
      together_ = now - begun_;
      team_.work_alone(together_ < (trial - warm_up) * surely_pays);
    } else if (round == 2 * trial) {
      team_.work_alone(team_.works_alone() && now - begun_ < together_);
    } else if (round == 0) {
      team_.work_alone(false);
    }
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::size_t period = 512;
  static constexpr std::size_t trial = 6;
  static constexpr std::size_t warm_up = 2;
  static constexpr std::chrono::microseconds surely_pays{300};

  Team& team_;
  std::size_t rounds_ = 0;
  Clock::time_point begun_;
  Clock::duration together_{};
};

}  // namespace heomx::detail
