#include "kernels/class_tables.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "support/checks.hpp"

namespace heomx::detail {

TableClasses::TableClasses(const KernelInput& input, const Channels& channels, std::size_t bytes)
    : classes(input.team, input.set, input.closure, channels,
              [&](std::size_t ado) { return input.closure_decay(ado); }) {
  const Kernel wanted = input.system.choice.wanted;
  const bool real_rates = !has_complex_rates(input.set.modes);
  require(real_rates || wanted != Kernel::interpolated, "the interpolated kernel needs real rates");
  const std::size_t state = input.set.own.size() * input.system.shape.elements() * sizeof(double);
  affordable =
      static_cast<double>(classes.size() * bytes) <= spare_table_bytes + static_cast<double>(state);
  if (wanted != Kernel::interpolated && (wanted == Kernel::site || affordable || !real_rates))
    return;
  const DecayGrid intervals(input.closure.slowest_rate());
  BlockClasses coarse(input.team, input.set, input.closure, channels,
                      [&](std::size_t ado) { return intervals.interval(input.decay(ado).real()); });
  if (wanted == Kernel::interpolated || 2 * DecayGrid::nodes * coarse.size() < classes.size()) {
    classes = std::move(coarse);
    grid = intervals;
  }
}

std::vector<ClosureTerms::Values> TableClasses::values(
    const KernelInput& input, std::size_t ado,
    const std::function<ClosureTerms::Values(Complex)>& at) const {
  if (!grid) return {at(input.closure_decay(ado))};
  const AdoShape& shape = input.system.shape;
  std::vector<ClosureTerms::Values> polynomial(powers(),
                                               {Matrix(shape.rows), Matrix(shape.columns)});
  const double interval = grid->interval(input.decay(ado).real());
  for (std::size_t i = 0; i < powers(); ++i) {
    const ClosureTerms::Values node = at(grid->decay_at_node(interval, i));
    for (std::size_t p = 0; p < powers(); ++p) {
      polynomial[powers() - 1 - p].add(grid->weight(i, p), node);
    }
  }
  return polynomial;
}

Buffer<double> TableClasses::abscissas(const KernelInput& input) const {
  if (!grid) return {};
  const DecayGrid& intervals = *grid;
  Buffer<double> result(input.set.own.size());
  input.team.for_items(result.size(), [&](std::size_t ado) {
    result[ado] = intervals.abscissa(input.decay(ado).real());
  });
  return result;
}

ClassTables::ClassTables(const KernelInput& input, std::size_t size, bool among_equal_baths,
                         const Fill& fill)
    : size_((size + input.simd.width - 1) / input.simd.width * input.simd.width) {
  const std::size_t baths = input.model.baths.size();
  Channels channels{std::vector<std::size_t>(baths), baths};
  std::iota(channels.of_bath.begin(), channels.of_bath.end(), std::size_t{0});
  if (among_equal_baths) channels.first_equal = first_equal_baths(input.model.baths);
  TableClasses found(input, channels, size_ * sizeof(double));
  powers_ = found.powers();
  abscissas_ = found.abscissas(input);
  tables_ = input.allocate(found.classes.size() * powers_ * size_);
  input.team.for_ranges(found.classes.size(), 4, [&](std::size_t begin, std::size_t end) {
    double* table = tables_.data() + begin * powers_ * size_;
    std::fill_n(table, (end - begin) * powers_ * size_, 0.0);
    for (std::size_t c = begin; c < end; ++c) {
      const std::size_t ado = found.classes.examples[c] / baths;
      const std::size_t bath = found.classes.examples[c] % baths;
      const std::vector<unsigned> weights = input.weights(ado);
      const auto at = [&](Complex decay) { return input.closure.evaluate(bath, decay, weights); };
      for (const ClosureTerms::Values& values : found.values(input, ado, at)) {
        fill(bath, values, table);
        table += size_;
      }
    }
  });
  class_of_ = std::move(found.classes.class_of);
}

}  // namespace heomx::detail
