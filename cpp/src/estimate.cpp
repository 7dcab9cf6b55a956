#include "heomx/estimate.hpp"

#include "sizing.hpp"

namespace heomx {

using detail::Sizing;
using detail::System;

Estimate::Estimate(const Model& model, const Truncation& truncation, const Closure& closure,
                   int ranks)
    : sizing_(
          std::make_shared<Sizing>(System(model, nullptr, closure, Kernel::automatic, truncation),
                                   nullptr, truncation, ranks)) {}

Estimate::Estimate(const Model& model, const Block& block, const Truncation& truncation,
                   const Closure& closure, int ranks)
    : sizing_(
          std::make_shared<Sizing>(System(model, &block, closure, Kernel::automatic, truncation),
                                   &block, truncation, ranks)) {}

double Estimate::n_ados() const { return sizing_->n_ados; }
double Estimate::n_elements() const { return sizing_->n_elements; }
bool Estimate::exact() const { return sizing_->exact; }
double Estimate::bytes(Propagator propagator, std::size_t parts) const {
  return sizing_->bytes(propagator, parts);
}
double Estimate::seconds(double duration, int threads) const {
  return sizing_->seconds(duration, threads);
}

}  // namespace heomx
