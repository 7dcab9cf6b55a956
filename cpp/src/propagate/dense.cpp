// The exponential of the whole generator, for a tiny hierarchy over a long time.
#include <optional>
#include <stdexcept>

#include "propagate/exponential.hpp"
#include "propagate/stepper.hpp"

namespace heomx::detail {
namespace {

class Dense final : public Stepper {
 public:
  explicit Dense(Dynamics& dynamics) : dynamics_(dynamics), size_(dynamics.generator().size()) {}

  // Steps end at the output times, and are short enough to place a divergence in time.
  Step step(double* x, const StepRequest& request) override {
    if (!flow_) {
      for (longest_ = request.to_output; longest_ > request.span / 64;) longest_ /= 2;

      flow_.emplace(dynamics_, size_, assemble(), longest_);
    }
    while (2 * longest_ <= request.span / 64) longest_ *= 2;
    dynamics_.poll();
    double length = std::min(request.to_output, request.span);
    if (length > longest_ * (1 + 1e-9)) length = request.on_clock(longest_);
    for (std::size_t part = 0; part < dynamics_.parts(); ++part) {
      flow_->advance(x + part * size_, length);
    }
    const double norm = dynamics_.norm(x);
    return {length, epsilon * norm * (1 + length * flow_->norm() / 4), norm};
  }

  void root(double, std::vector<double>&) override {
    throw std::logic_error("a dense step has no output time inside it");
  }

 private:
  std::vector<double> assemble() {
    std::vector<double> columns(size_ * size_);
    std::vector<double> unit(dynamics_.size());
    std::vector<double> image(dynamics_.size());
    for (std::size_t j = 0; j < size_; ++j) {
      unit[j] = 1;
      dynamics_.apply(unit.data(), {image.data()});
      unit[j] = 0;
      std::copy_n(image.data(), size_, &columns[j * size_]);
    }
    return columns;
  }

  Dynamics& dynamics_;
  std::size_t size_;
  double longest_ = 0;
  std::optional<Exponential> flow_;
};

}  // namespace

std::unique_ptr<Stepper> make_dense(Dynamics& dynamics) {
  return std::make_unique<Dense>(dynamics);
}

}  // namespace heomx::detail
