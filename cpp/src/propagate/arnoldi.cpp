// The adaptive short iterative Arnoldi propagator.
//
// L V_m = V_{m+1} H gives exp(tL) x ≈ ‖x‖ V_{m+1} c(t), where c(t) = exp(tH) e_0 and H is padded
// with a zero column. The last entry of c is the leading difference between the approximations in
// m and m + 1 vectors. A step ends where that difference would exceed the allowance.
#include <cmath>

#include "propagate/exponential.hpp"
#include "propagate/stepper.hpp"

namespace heomx::detail {
namespace {

class Arnoldi final : public Stepper {
 public:
  Arnoldi(Dynamics& dynamics, std::size_t vectors) : dynamics_(dynamics), storage_(vectors - 1) {}

  Step step(double* x, const StepRequest& request) override {
    factorize(x, request);
    std::vector<double> c = start();
    Step step{0, 0, 0};
    double increment = flow_->shortest();
    // Increments grow with the time covered, and are then halved twice to find its end.
    for (int refusals = 0; refusals < 3 && step.length < request.span;) {
      const double length = std::min(step.length + increment, request.span);
      std::vector<double> next = c;
      flow_->advance(next.data(), length == request.span ? length - step.length : increment);
      const double error = request.norm * std::abs(next.back());
      double squares = 0;
      for (const double value : next) squares += value * value;
      // Fast growth is left to later steps, so that the driver sees it before it overflows.
      if (error <= request.allowance(length) && squares < 1e4) {
        c = next;
        step = {length, std::max(step.error, error), 0};
        if (refusals == 0 && 16 * increment <= length) increment *= 2;
      } else {
        increment /= 2;
        if (step.length > 0 || increment == 0) ++refusals;
      }
    }
    if (step.length == 0) return step;
    step.length = request.on_clock(step.length);
    c = start();
    flow_->advance(c.data(), step.length);
    step.norm = dynamics_.combine(basis_, weights(c), x);
    step.error += epsilon * step.norm;
    return step;
  }

  void root(double offset, std::vector<double>& out) override {
    std::vector<double> c = start();
    flow_->advance(c.data(), offset);
    dynamics_.combine_rows(roots_, weights(c), out);
  }

 private:
  // The vectors are not normalized: their norms go into the next application and the weights.
  void factorize(const double* x, const StepRequest& request) {
    basis_ = {x};
    norms_ = {request.norm};
    std::vector<std::vector<double>> columns;
    for (Buffer<double>& w : storage_) {
      if (w.data() == nullptr) w = dynamics_.allocate();
      const double image = dynamics_.apply(basis_.back(), {w.data(), 1 / norms_.back()});
      columns.push_back(dynamics_.orthogonalize(basis_, norms_, w.data()));
      basis_.push_back(w.data());
      norms_.push_back(columns.back().back());
      if (norms_.back() <= 4 * epsilon * image) break;  // An invariant subspace.
    }
    const std::size_t size = basis_.size();
    std::vector<double> hessenberg(size * size);
    for (std::size_t j = 0; j < columns.size(); ++j) {
      std::copy(columns[j].begin(), columns[j].end(), &hessenberg[j * size]);
    }
    flow_ = std::make_unique<Exponential>(dynamics_, size, std::move(hessenberg), request.span);
    roots_.clear();
    for (const double* v : basis_) dynamics_.append_root(v, roots_);
    dynamics_.share(roots_);
  }

  std::vector<double> start() const {
    std::vector<double> c(basis_.size());
    c[0] = 1;
    return c;
  }

  std::vector<double> weights(std::vector<double> c) const {
    for (std::size_t j = 0; j < c.size(); ++j) c[j] *= norms_[j] > 0 ? norms_[0] / norms_[j] : 0;
    return c;
  }

  Dynamics& dynamics_;
  std::vector<Buffer<double>> storage_;
  Dynamics::Vectors basis_;
  std::vector<double> norms_;
  std::vector<double> roots_;
  std::unique_ptr<Exponential> flow_;
};

}  // namespace

std::unique_ptr<Stepper> make_arnoldi(Dynamics& dynamics, std::size_t vectors) {
  return std::make_unique<Arnoldi>(dynamics, vectors);
}

}  // namespace heomx::detail
