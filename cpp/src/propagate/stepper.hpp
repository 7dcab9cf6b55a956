// A propagator, as the driver in evolve.cpp sees it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "propagate/dynamics.hpp"
#include "propagate/leja_basis.hpp"

namespace heomx::detail {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
/// What a full-length series loses even inside its hull, relative to the state.
constexpr double unavoidable_rounding = 2000 * epsilon;

struct StepRequest {
  double time;
  /// The longest step allowed, and the distance to the next output time.
  double span;
  double to_output;
  /// The outputs within a longer step would keep the monitor waiting.
  double to_many_outputs;
  /// The error allowed per unit of time.
  double error_rate;
  /// ‖x‖, which is not zero.
  double norm;
  /// A drive does not commute with the frame, so only undriven steps are taken in it.
  bool driven;

  /// The nearest length that the clock can follow exactly.
  double on_clock(double length) const {
    return length >= span
               ? span
               : std::min(span, std::max(time + length, std::nextafter(time, HUGE_VAL)) - time);
  }
  /// No step can do better than rounding.
  double allowance(double length) const {
    return std::max(error_rate * length, 8 * epsilon * norm);
  }
};

struct Step {
  /// Zero if the stepper gives up, with x untouched.
  double length;
  double error;
  double norm;
  /// x is left in a frame that has been turning since so long before the step.
  double lead = 0;
  /// Of the slow space, if the step was a leap in it.
  std::size_t dimension = 0;
};

class Stepper {
 public:
  virtual ~Stepper() = default;
  /// x = exp(length · L) x, for a length of the stepper's choice. x changes only after the last
  /// application of L, so a Stop leaves it whole.
  virtual Step step(double* x, const StepRequest& request) = 0;
  /// The ρ_0 rows at `offset` into the last step.
  virtual void root(double offset, std::vector<double>& out) = 0;
};

/// The Leja propagator, whose steps can be repeated on other vectors.
class SeriesStepper : public Stepper {
 public:
  /// The length that step() would try.
  virtual double usual_length(const StepRequest& request) = 0;
  /// A step over the whole span in the basis of the last one. It aims for the allowance, and
  /// fails only beyond the error `tolerated`.
  virtual std::optional<Step> repeat(double* x, const StepRequest& request, double tolerated) = 0;
  /// The ρ_0 rows of each term of the last step, in place of any call of root().
  virtual std::vector<double> take_rows() = 0;
  virtual const LejaBasis& basis() const = 0;
};

// How many state vectors each propagator holds, the state included.
constexpr std::size_t arnoldi_vectors = 25;
constexpr std::size_t leja_vectors = 4;
/// The most coefficients of any piece, and at least one.
std::size_t most_coefficients(const std::vector<Drive>& drives);
/// For drives whose pieces have `coefficients` coefficients.
constexpr std::size_t taylor_vectors(std::size_t coefficients) { return coefficients + 3; }

std::unique_ptr<Stepper> make_arnoldi(Dynamics& dynamics, std::size_t vectors);
std::unique_ptr<SeriesStepper> make_leja(Dynamics& dynamics, LejaStart start);
std::unique_ptr<Stepper> make_dense(Dynamics& dynamics);
/// No step may cross a break of a drive. Keeps a reference to `drives`.
std::unique_ptr<Stepper> make_taylor(Dynamics& dynamics, const std::vector<Drive>& drives);

/// The piece of `drive` that holds from `time` on, or null where it is zero. `until` is lowered to
/// the end of that stretch.
const std::vector<double>* piece_at(const Drive& drive, double time, double& until);

}  // namespace heomx::detail
