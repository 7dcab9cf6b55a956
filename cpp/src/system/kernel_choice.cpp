#include "system/kernel_choice.hpp"

#include <algorithm>
#include <set>

#include "support/checks.hpp"
#include "system/space.hpp"

namespace heomx::detail {
namespace {

using Form = simd::DiagonalKernel::Form;

constexpr std::size_t largest_small = 3;
// The site kernel reads 32 d³ bytes for each ADO. Up to here it measured faster all the same.
constexpr std::size_t largest_site_nz2 = 32;
constexpr std::size_t largest_site_white = 20;
// Tables for one ADO that no longer stay in the second-level cache while others are read.
constexpr double streamed_bytes = 150e3;
constexpr double multiplications_per_second = 1.2e10;

// Real multiplications for one face, where a pass over its elements counts as several.
struct Work {
  Work(const Model& model, std::size_t columns, bool diagonal)
      : d(static_cast<double>(model.hamiltonian.dimension())),
        elements(d * static_cast<double>(columns)),
        baths(static_cast<double>(model.baths.size())) {
    for (const Bath& bath : model.baths) {
      const double touched = diagonal ? static_cast<double>(sites_of(bath.coupling).size()) : d;
      sites += touched;
      pairs += touched * touched;
      widest = std::max(widest, touched);
      ranks += std::min(d, 2 * touched);
    }
  }

  double dense() const { return elements * (30 + 4 * ranks + 50 * baths) + 700 * (baths + 1); }
  double site() const { return 4.2 * d * d * d + 400; }
  double diagonal(Form form) const {
    const double passes = 30 * elements + 600;
    const double eigen = 4 * d * d * d + pairs * d * (4 * d + 40);
    switch (form) {
      case Form::products:
        return passes + 4 * elements * (d + sites * elements / (d * d));
      case Form::eigen_nz2:
        return passes + eigen;
      case Form::eigen_local:
        return passes + eigen + 4 * d * d * d;
      default:
        return passes + elements * (std::min(2 * d, 32.0) + 8 * sites / d);
    }
  }

  double d, elements, baths;
  double sites = 0, pairs = 0, widest = 0, ranks = 0;
};

Form form_for(Correction correction, const Work& work, bool packed, bool shared) {
  if (correction == Correction::none) return Form::none;
  if (correction == Correction::ishizaki_tanimura) return Form::white;
  if (correction == Correction::nz2) return Form::eigen_nz2;
  const bool streams = work.baths * work.elements * sizeof(Complex) > streamed_bytes;
  const bool pays = work.diagonal(Form::eigen_local) < 2 * work.diagonal(Form::products);
  return packed && shared && streams && pays ? Form::eigen_local : Form::products;
}

}  // namespace

KernelChoice choose_kernel(const Model& left, const Model& right, bool packed,
                           const Closure& closure, Kernel wanted) {
  const std::size_t d = left.hamiltonian.dimension();
  const bool diagonal = has_diagonal_couplings(left) && has_diagonal_couplings(right);
  const Work work(left, right.hamiltonian.dimension(), diagonal);
  const std::vector<std::size_t> firsts = first_equal_baths(left.baths);
  const bool shared = 4 * std::set(firsts.begin(), firsts.end()).size() <= firsts.size();
  const Form form = form_for(closure.correction, work, packed, shared);

  const bool small_serves = packed && d <= largest_small;
  const bool diagonal_serves = diagonal && (packed || form != Form::eigen_nz2);
  const bool site_serves = packed && diagonal && d > largest_small && work.widest <= 1 &&
                           !is_time_local(closure.correction);
  require(wanted != Kernel::small || small_serves,
          "the small kernel needs whole ADOs of a dimension of at most 3, got ", d);
  require(wanted != Kernel::site || site_serves, "the site kernel needs whole ADOs of a dimension ",
          "of at least 4, every coupling on one site, and a correction other than TL2 or RF2");
  require(wanted != Kernel::diagonal || diagonal_serves,
          "the diagonal kernel needs couplings that commute, and for NZ2 whole ADOs");

  Kernel kernel = wanted;
  if (wanted == Kernel::automatic || wanted == Kernel::interpolated) {
    // Unequal baths need tables as large as the site kernel's anyway.
    const bool site_pays =
        form == Form::eigen_nz2 ? !shared || d <= largest_site_nz2 : d <= largest_site_white;
    kernel = diagonal_serves && !left.baths.empty() && work.diagonal(form) < work.dense()
                 ? Kernel::diagonal
                 : Kernel::dense;
    if (site_serves && !left.baths.empty() && (site_pays || wanted == Kernel::interpolated)) {
      kernel = Kernel::site;
    }
    if (small_serves && wanted == Kernel::automatic) kernel = Kernel::small;
  }
  double multiplications = kernel == Kernel::dense ? work.dense() : work.diagonal(form);
  if (kernel == Kernel::site) multiplications = work.site();
  if (kernel == Kernel::small) multiplications = d < 3 ? 60 : 130;
  return {kernel, form, wanted, multiplications / multiplications_per_second};
}

}  // namespace heomx::detail
