// Kernels, vector widths and threads agree. The Python tests hold them to a literal generator.
#include <thread>

#include "harness.hpp"
#include "models.hpp"

namespace heomx::tests {
namespace {

TEST(every_kernel_and_width_agrees_with_the_dense_baseline) {
  for (const std::size_t d : {1, 2, 3, 4, 7, 9}) {
    for (const Closure closure : every_closure()) {
      const auto run = [&](Kernel kernel, const std::string& simd) {
        return after_a_while(chain(d), Truncation::depth(d > 4 ? 1 : 2), closure,
                             {1, 0, kernel, simd});
      };
      const Matrix expected = run(Kernel::dense, "baseline");
      for (const std::string& simd : simd_levels()) {
        expect_below(distance(run(Kernel::automatic, simd), expected), 1e-11,
                     detail::sentence("the gap at d = ", d, " on ", simd));
      }
    }
  }
}

TEST(interpolated_blocks_agree_with_exact_ones) {
  const auto run = [](Kernel kernel) {
    return after_a_while(chain(5, false), Truncation::depth(3), {}, {1, 0, kernel});
  };
  const double gap = distance(run(Kernel::interpolated), run(Kernel::site));
  expect(gap > 0 && gap < 1e-9, "the gap is ", gap);
}

TEST(threads_do_not_change_a_bit) {
  const auto run = [](int threads) {
    return after_a_while(chain(4), Truncation::depth(6), {}, {threads});
  };
  expect(distance(run(1), run(3)) == 0, "three threads differ from one");
}

TEST(separate_solvers_run_on_separate_threads) {
  const auto run = [](std::size_t d) { return after_a_while(chain(d), Truncation::depth(4), {}); };
  Matrix elsewhere;
  std::thread other([&] { elsewhere = run(5); });
  const Matrix here = run(3);
  other.join();
  expect(distance(elsewhere, run(5)) == 0 && distance(here, run(3)) == 0, "the solvers interfered");
}

}  // namespace
}  // namespace heomx::tests
