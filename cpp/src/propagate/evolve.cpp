#include "propagate/evolve.hpp"

#include <cmath>
#include <optional>
#include <utility>

#include "heomx/errors.hpp"
#include "propagate/costs.hpp"
#include "propagate/leja_basis.hpp"
#include "propagate/slow_space.hpp"
#include "propagate/stepper.hpp"
#include "support/checks.hpp"

namespace heomx::detail {
namespace {

// A physical ρ stays below State::scale. Far beyond the second bound, rounding in the ADOs alone
// would swamp ρ.
constexpr double diverged_root = 10;
constexpr double diverged_hierarchy = 1e13;
constexpr std::size_t many_outputs = 1024;

class Evolution {
 public:
  Evolution(Dynamics& dynamics, State& state, const std::vector<double>& times,
            const RootObserver& observer, const EvolveOptions& options, double memory)
      : dynamics_(dynamics),
        generator_(dynamics.generator()),
        state_(state),
        times_(times),
        observer_(observer),
        options_(options),
        memory_(memory),
        duration_(times.back() - state.time),
        norm_(dynamics.norm(state.data())) {
    require(std::isfinite(norm_), "state has an entry that is NaN or infinite");
    read_root();
    // The ADOs of a state such as A · ρ_steady can matter while its own ρ is zero.
    if (state.scale == 0) state.scale = std::max(root_scale(), norm_);
    require(state.scale == 0 || (state.scale > 1e-100 && state.scale < 1e100),
            "state has the size ", state.scale,
            ", whose square is near the limits of floating point; scale it towards one");
    static_kind_ = choose_propagator();
    report_.propagator = static_kind_;
  }

  Report run() {
    try {
      emit_outputs(nullptr, state_.time);
      while (report_.outputs < times_.size() && goes_on()) take_step();
      report_.finished = report_.outputs == times_.size();
    } catch (const Stop&) {
      report_.finished = false;  // The state stands at the end of the last whole step.
    }
    dynamics_.rethrow_failure();
    return tally();
  }

 private:
  bool goes_on() {
    if (dynamics_.stopped()) return false;
    if (!dynamics_.pause_wanted()) return true;
    if (!options_.on_pause) return false;
    dynamics_.convert(state_.data(), false);
    dynamics_.guard([&] { options_.on_pause(tally()); });
    dynamics_.convert(state_.data(), true);
    dynamics_.resume();
    return true;
  }

  Report tally() {
    report_.applications = dynamics_.applications();
    if (taylor_ && !static_) report_.propagator = Propagator::taylor;
    return report_;
  }

  // The dense propagator's matrices, in units of vectors.
  double dense_vectors() const {
    return dense_matrices(reach()) * static_cast<double>(generator_.size()) /
           static_cast<double>(dynamics_.parts());
  }

  double reach() const { return generator_.spectral_radius() * duration_; }

  // Its basis serves both to price the Leja propagator and to run it.
  LejaStart& leja_start() {
    if (!leja_start_) leja_start_.emplace(generator_.spectral_corners(), duration_);
    return *leja_start_;
  }

  Propagator choose_propagator() {
    const bool alone = !generator_.ranks().several();
    require(alone || options_.propagator != Propagator::dense,
            "the dense propagator runs on one rank only");
    if (options_.propagator != Propagator::automatic) return options_.propagator;
    const auto size = static_cast<double>(generator_.size());
    if (!alone || size > largest_dense || duration_ == 0 ||
        dense_vectors() * dynamics_.vector_bytes() > memory_) {
      return Propagator::leja;
    }
    const double terms = leja_start().terms(duration_, options_.tolerance);
    const double application_seconds = application_overhead + generator_.application_seconds();
    const double dense =
        dense_seconds(size, reach(), static_cast<double>(times_.size())) / application_seconds;
    if (dense >= terms) return Propagator::leja;
    if (dense < slow_space_applications(generator_.shape().rows)) return Propagator::dense;
    dense_after_ = dense;
    return Propagator::leja;
  }

  // With too many slow modes, as with very weak baths, the series may be as dear as it first
  // looked.
  void reconsider_dense() {
    if (leaping_ || !static_ || static_cast<double>(dynamics_.applications()) < dense_after_)
      return;
    dense_after_ = HUGE_VAL;
    if (static_kind_ != Propagator::leja) return;
    static_.reset();
    held_ -= leja_vectors - 1;
    static_kind_ = report_.propagator = Propagator::dense;
  }

  // Vectors beyond the state itself, added to those already held.
  void reserve(double vectors, const char* purpose) {
    held_ += vectors;
    check_memory(held_ * dynamics_.vector_bytes(), memory_,
                 static_cast<double>(generator_.set().total), purpose);
  }

  double driven_vectors() const {
    return static_cast<double>(taylor_vectors(most_coefficients(options_.drives)) - 1);
  }

  Stepper& driven_stepper() {
    if (!taylor_) {
      reserve(driven_vectors(), "to follow the drives");
      taylor_ = make_taylor(dynamics_, options_.drives);
    }
    return *taylor_;
  }

  Stepper& static_stepper() {
    if (static_kind_ == Propagator::taylor) return driven_stepper();
    if (static_) return *static_;
    if (static_kind_ == Propagator::arnoldi) {
      reserve(arnoldi_vectors - 1, "for the Arnoldi propagator");
      static_ = make_arnoldi(dynamics_, arnoldi_vectors);
    } else if (static_kind_ == Propagator::dense) {
      reserve(dense_vectors(), "for the dense propagator");
      static_ = make_dense(dynamics_);
    } else {
      reserve(leja_vectors - 1, "for its state vectors");
      if (options_.propagator == Propagator::leja) {
        static_ = make_leja(dynamics_, std::move(leja_start()));
      } else {
        const bool driven_later = !options_.drives.empty() && !taylor_;
        const double others = held_ + (driven_later ? driven_vectors() : 0);
        static_ = make_slow_space(dynamics_, std::move(leja_start()), state_.scale,
                                  memory_ - others * dynamics_.vector_bytes());
      }
    }
    return *static_;
  }

  // Arnoldi takes over with as many vectors as fit.
  void fall_back(const Stepper& failed) {
    if (&failed != static_.get() || static_kind_ != Propagator::leja) diverge(state_.time);
    const double room = std::floor(memory_ / dynamics_.vector_bytes()) - held_ + leja_vectors;
    const double vectors = std::min<double>(room, arnoldi_vectors);
    held_ += vectors - leja_vectors;
    static_ = make_arnoldi(dynamics_, static_cast<std::size_t>(vectors));
    static_kind_ = report_.propagator = Propagator::arnoldi;
  }

  void take_step() {
    const double start = state_.time;
    double end = times_.back();
    if (norm_ == 0) {
      state_.time = end;
      emit_outputs(nullptr, start);
      return;
    }
    bool driven = false;
    for (const Drive& drive : options_.drives)
      driven = piece_at(drive, start, end) != nullptr || driven;
    reconsider_dense();
    Stepper& stepper = driven ? driven_stepper() : static_stepper();
    const double next_output = times_[report_.outputs];
    const double far_output = times_[std::min(report_.outputs + many_outputs, times_.size() - 1)];
    const StepRequest request{start,
                              end - start,
                              next_output - start,
                              far_output - start,
                              options_.tolerance * state_.scale / duration_,
                              norm_,
                              driven};
    dynamics_.progress = start;
    const Step step = stepper.step(state_.data(), request);
    if (step.length == 0) {
      fall_back(stepper);
      return;
    }
    state_.time = std::min(start + step.length, end);
    if (step.length == request.to_output) state_.time = next_output;
    if (step.length == request.span) state_.time = end;
    norm_ = step.norm;
    framed_ = !driven;
    lead_ = step.lead;
    leaping_ = step.dimension > 0;
    if (framed_) dynamics_.turn(state_.data(), lead_ + (state_.time - start));
    report_.slow_dimension = std::max(report_.slow_dimension, step.dimension);
    ++report_.steps;
    report_.error += step.error / state_.scale;
    emit_outputs(&stepper, start);
  }

  // Checks and reports ρ at the output times up to state.time, and checks the state there.
  void emit_outputs(Stepper* stepper, double start) {
    const auto check = [&](double time) {
      double squares = 0;
      for (const double value : root_) squares += value * value;
      if (!(std::sqrt(squares) <= diverged_root * state_.scale)) diverge(time);
    };
    const auto emit = [&](double time, double unturned) {
      if (observer_) dynamics_.guard([&] { observer_(time, root(unturned)); });
      ++report_.outputs;
    };
    while (report_.outputs < times_.size() && times_[report_.outputs] < state_.time) {
      const double time = times_[report_.outputs];
      if (stepper != nullptr) stepper->root(time - start, root_);
      check(time);
      emit(time, framed_ ? lead_ + (time - start) : 0);
    }
    read_root();
    check(state_.time);
    if (!(norm_ <= diverged_hierarchy * state_.scale)) diverge(state_.time);
    while (report_.outputs < times_.size() && times_[report_.outputs] == state_.time)
      emit(state_.time, 0);
  }

  [[noreturn]] void diverge(double time) {
    dynamics_.rethrow_failure();
    throw InstabilityError(time, tally());
  }

  void read_root() {
    root_.clear();
    dynamics_.append_root(state_.data(), root_);
    dynamics_.share(root_);
  }

  std::vector<Complex> root(double unturned) const {
    return generator_.root(root_.data(), dynamics_.parts(), unturned);
  }

  // The trace norm of ρ, or for a block a bound on it.
  double root_scale() const {
    const AdoShape& shape = generator_.shape();
    if (!shape.packed)
      return norm_ * std::sqrt(static_cast<double>(std::min(shape.rows, shape.columns)));
    const std::vector<Complex> values = root(0);
    Matrix rho(shape.rows);
    std::copy(values.begin(), values.end(), rho.data());
    return trace_norm(rho);
  }

  Dynamics& dynamics_;
  Generator& generator_;
  State& state_;
  const std::vector<double>& times_;
  const RootObserver& observer_;
  const EvolveOptions& options_;
  double memory_;
  double duration_;
  double norm_;
  double held_ = 1;
  /// Whether the last step was taken in the frame, and its Step::lead.
  bool framed_ = false;
  double lead_ = 0;
  bool leaping_ = false;
  /// The applications that cost as much as the dense propagator, if that may take over.
  double dense_after_ = HUGE_VAL;
  std::vector<double> root_;
  Propagator static_kind_ = Propagator::automatic;
  std::optional<LejaStart> leja_start_;
  std::unique_ptr<Stepper> static_;
  std::unique_ptr<Stepper> taylor_;
  Report report_;
};

}  // namespace

Report evolve(Dynamics& dynamics, State& state, const std::vector<double>& times,
              const RootObserver& observer, const EvolveOptions& options, double memory) {
  return Evolution(dynamics, state, times, observer, options, memory).run();
}

}  // namespace heomx::detail
