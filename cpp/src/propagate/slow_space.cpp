// Finding a StepSpace costs no more than the steps that it covers. But a step leaves only the slow
// modes, so that the space soon holds them all, and the rest of the run is one leap within it.
#include "propagate/slow_space.hpp"

#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

#include "propagate/step_space.hpp"

namespace heomx::detail {
namespace {

// Shorter runs, in steps of full length, are taken step by step.
constexpr double least_steps_to_leap = 8;
constexpr double fewest_vectors = 5;
constexpr double most_vectors = 128;
// A mode left out of the space could be one that grows. So whatever the tolerance, a leap drops no
// more than this share of the state.
constexpr double most_dropped = 1e-10;
// A leap ends once the state has grown so much, so that the driver sees when it diverged.
constexpr double most_growth = 30;
// The share of the allowance for one product with E, since the |c_k| add up to more than one.
constexpr double product_share = 1.0 / 8;
// Later vectors can be far harder for the series than the state is, but they weigh little.
constexpr double tolerated_error = 1e-9;

double length_of(const std::vector<double>& c) {
  return std::sqrt(std::inner_product(c.begin(), c.end(), c.begin(), 0.0));
}

// So many steps from the origin of the space, with their errors.
struct Reach {
  double steps = 0;
  double dropped = 0;
  double repeated = 0;
  /// Whether more vectors would lead no further.
  bool final = false;

  double error() const { return dropped + repeated; }
};

class SlowSpace final : public Stepper {
 public:
  SlowSpace(Dynamics& dynamics, LejaStart start, double scale, double memory)
      : dynamics_(dynamics), leja_(make_leja(dynamics, std::move(start))), scale_(scale) {
    const auto rows =
        static_cast<double>(most_series_terms * dynamics.root_size() * sizeof(double));
    // Half is left for the output, and for whatever else the host has since allocated.
    capacity_ = std::min(std::floor(memory / 2 / (dynamics.vector_bytes() + rows)), most_vectors);
  }

  Step step(double* x, const StepRequest& request) override {
    if (space_ && space_->closed()) space_.reset();
    if (!space_ && !begin(x, request)) return leja_->step(x, request);
    const double counted = goal_.error();
    if (given_ < goal_.steps) {
      dynamics_.poll();
    } else {
      search();
    }
    if (goal_.steps <= given_) {
      space_.reset();
      return leja_->step(x, request);
    }
    first_ = given_;
    given_ = std::min(goal_.steps, first_ + std::floor(request.to_many_outputs / tau_) + 1);
    Step step{(given_ - first_) * tau_, std::max(goal_.error() - counted, 0.0),
              space_->state(given_, x), first_ * tau_};
    if (step.length > request.span - 8 * epsilon * whole_.span) step.length = request.span;
    if (goal_.steps > products()) step.dimension = space_->products();
    if (given_ == goal_.steps && !paused_) finish();
    return step;
  }

  void root(double offset, std::vector<double>& out) override {
    if (!space_) {
      leja_->root(offset, out);
      return;
    }
    const double within = std::fmod(offset, tau_);
    const double steps = first_ + std::round((offset - within) / tau_);
    space_->root(leja_->basis(), steps, within, out);
  }

 private:
  double products() const { return static_cast<double>(space_->products()); }

  // For a unit vector.
  StepRequest product_request(double length, double time) const {
    const double rate = std::min(product_share * whole_.error_rate / whole_.norm, 1e-6 / length);
    return {time, length, length, length, rate, 1, false};
  }

  // Makes the first product, if the run is long enough.
  bool begin(const double* x, const StepRequest& request) {
    if (capacity_ < fewest_vectors || request.time < resting_until_) return false;
    whole_ = request;
    const double full = leja_->usual_length(request);
    const double steps = request.span / full;
    if (steps < least_steps_to_leap - 0.5) {
      resting_until_ = request.time + request.span;
      return false;
    }
    // Shorter steps find the space sooner, but cost more for the time that they cover. So they are
    // for runs so long that a search in vain would hardly count.
    const bool bold = failures_ == 0 && capacity_ > most_vectors / 3;
    const double split = bold ? std::clamp(steps / 100, 1.0, 3.0) : 1;
    const double length = request.on_clock(request.span / std::ceil(1.02 * split * steps));
    space_ = std::make_unique<StepSpace>(dynamics_, x);
    const Step first = leja_->step(space_->next(), product_request(length, request.time));
    if (first.length == 0) {
      space_.reset();
      return false;
    }
    tau_ = first.length;
    all_steps_ = std::floor(request.span / tau_ * (1 + 4 * epsilon));
    space_->add(first.error, leja_->take_rows());
    goal_ = {};
    given_ = 0;
    return true;
  }

  // Adds vectors while they lead further, and sets the goal.
  void search() {
    const auto may_pause = [&] { return dynamics_.pause_wanted() && products() > given_; };
    Reach reach = survey();
    bool grows = true;
    try {
      while (grows && !reach.final && !may_pause()) {
        grows = extend();
        if (grows) reach = survey();
      }
    } catch (const Stop&) {
      if (products() <= given_) throw;
    }
    // After a pause the search goes on, from a state that later vectors will not change.
    paused_ = grows && !reach.final;
    goal_ = paused_ ? survey(products()) : reach;
  }

  bool extend() {
    if (products() + 2 > capacity_) return false;
    const std::optional<Step> product = leja_->repeat(
        space_->next(), product_request(tau_, whole_.time + products() * tau_), tolerated_error);
    if (product) space_->add(product->error, leja_->take_rows());
    return product.has_value();
  }

  // How far the space leads within the allowance. The errors are summed in growing strides.
  Reach survey(double most = HUGE_VAL) {
    const double exact = products();
    const double limit = std::min(most_dropped * scale_, whole_.allowance(whole_.span) / 4);
    std::vector<double> c = space_->origin();
    double size = length_of(c);
    Reach now;
    Reach best;
    for (double stride = 1; now.steps < std::min(most, all_steps_);) {
      if (now.steps >= 16 * stride && now.steps >= exact) stride *= 2;
      const double steps = std::min(stride, all_steps_ - now.steps);
      double dropped = std::abs(c.back());
      double repeated = space_->repeated_error(c);
      space_->advance(c, steps);
      if (steps > 1) {
        dropped = std::max(dropped, std::abs(c.back()));
        repeated = std::max(repeated, space_->repeated_error(c));
      }
      now = {steps == stride ? now.steps + steps : all_steps_, now.dropped + steps * dropped,
             now.repeated + steps * repeated};
      if (!(now.dropped <= limit)) break;
      if (now.steps == 1) size = std::max(size, length_of(c));
      now.final = now.steps == all_steps_ || !(length_of(c) < most_growth * size) ||
                  (now.steps > exact && wants_new_origin(now));
      if (now.final || now.dropped <= whole_.allowance(now.steps * tau_) / 4) best = now;
      if (now.final) break;
    }
    return best;
  }

  // Products lose fewer digits once the origin is free of fast modes. So a leap that loses too many
  // is broken off to begin anew, if plain steps would do better or for as long as that has helped.
  bool wants_new_origin(const Reach& reach) const {
    const double each = reach.repeated / reach.steps;
    if (each < whole_.allowance(tau_) / 2 || reach.repeated < whole_.allowance(whole_.span) / 16)
      return false;
    return each > 4 * unavoidable_rounding * whole_.norm || each / tau_ < last_error_rate_ / 4;
  }

  void finish() {
    space_->close();
    if (goal_.final) last_error_rate_ = goal_.repeated / (goal_.steps * tau_);
    if (goal_.steps == all_steps_ || goal_.steps > 1.2 * products()) return;
    // A search in vain costs a little, so they become ever rarer.
    resting_until_ = whole_.time + std::ldexp(products() * tau_, ++failures_);
  }

  Dynamics& dynamics_;
  std::unique_ptr<SeriesStepper> leja_;
  double scale_;
  double capacity_ = 0;
  int failures_ = 0;
  double resting_until_ = -HUGE_VAL;
  double last_error_rate_ = HUGE_VAL;

  std::unique_ptr<StepSpace> space_;
  /// The request at the origin of the space, and the steps of τ that it spans.
  StepRequest whole_{};
  double tau_ = 0;
  double all_steps_ = 0;
  Reach goal_;
  bool paused_ = false;
  /// Where the last step began and ended, on the way to the goal.
  double first_ = 0;
  double given_ = 0;
};

}  // namespace

std::unique_ptr<Stepper> make_slow_space(Dynamics& dynamics, LejaStart start, double scale,
                                         double memory) {
  return std::make_unique<SlowSpace>(dynamics, std::move(start), scale, memory);
}

}  // namespace heomx::detail
