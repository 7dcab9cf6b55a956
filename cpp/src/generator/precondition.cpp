// An approximate (s − L)⁻¹: (s + γ_n + i[H, ·])⁻¹ on the ADOs, and a RootInverse on ρ_0.
#include "generator/kernel_generator.hpp"

namespace heomx::detail {

void KernelGenerator::precondition(Team& team, double* x, double shift) {
  const RootInverse& of_root = root_inverse(shift);
  const Resolvent inverse = resolvent();
  // Most ADOs decay so fast that H hardly matters, and the change to its basis is saved.
  const double fast = 1.5 * system_.bandwidth(false);
  hire(team);
  const Ranges ranges(set_.own.size(), kernel_->chunk_rows());
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t worker) {
    Workpiece& work = workers_[worker].work;
    for (std::size_t ado = ranges.begin(r); ado < ranges.end(r); ++ado) {
      if (links_->partners[ado] < 0) continue;
      double* first = x + ado * elements_;
      double* second = x + partner(ado) * elements_;
      const bool root = ado == 0 && set_.rank == 0;
      const Complex rate = decay(ado) + shift;
      if (!root && rate.real() > fast && second == first) {
        const double factor = 1 / rate.real();
        simd_.combine(&first, &factor, 1, 0, elements_, first);
        continue;
      }
      work.load_ado(first, second);
      if (root) {
        inverse.in_eigenbasis(work, [&] { of_root.apply(work); });
      } else if (rate.real() > fast) {
        work.weigh([factor = 1.0 / rate](std::size_t, std::size_t) { return factor; });
      } else {
        inverse.apply(rate, work);
      }
      work.store_ado(first, second);
    }
  });
}

}  // namespace heomx::detail
