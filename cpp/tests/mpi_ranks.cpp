// Under mpiexec: a hierarchy spread over the ranks gives the serial result.
#include <cstdio>

#include "heomx/mpi.hpp"
#include "models.hpp"

int main(int argc, char** argv) try {
  using namespace heomx;
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  Options spread{1};
  spread.communicator = std::make_shared<MpiCommunicator>(MPI_COMM_WORLD);
  double largest = 0;
  for (const std::size_t d : {2, 5}) {
    for (const Closure closure : tests::every_closure()) {
      const auto run = [&](const Options& options) {
        return tests::after_a_while(tests::chain(d), Truncation::depth(d == 2 ? 0 : 3), closure,
                                    options);
      };
      largest = std::max(largest, tests::distance(run(spread), run({1})));
      const auto block = [&](const Options& options) {
        return tests::coherences_after_a_while(d, closure, options, d == 2);
      };
      largest = std::max(largest, tests::distance(block(spread), block({1})));
    }
  }
  std::printf("largest gap: %g\n", largest);
  const bool passed = spread.communicator->size() > 1 && largest < 1e-10;
  MPI_Finalize();
  return passed ? 0 : 1;
} catch (const std::exception& error) {
  std::printf("%s\n", error.what());
  return MPI_Abort(MPI_COMM_WORLD, 1);
}
