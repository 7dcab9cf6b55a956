#include "harness.hpp"
#include "models.hpp"

namespace heomx::tests {
namespace {

TEST(each_member_is_found_where_it_stands_beside_its_conjugate) {
  for (const Truncation& truncation : {Truncation::depth(9), Truncation::frequency(11)}) {
    const Hierarchy hierarchy(chain(2).baths, truncation, {3});
    expect(static_cast<double>(hierarchy.size()) == Estimate(chain(2), truncation).n_ados(),
           "the estimate is off");
    for (std::size_t i = 0; i < hierarchy.size(); ++i) {
      std::vector<unsigned> index = hierarchy.multi_index(i);
      expect(hierarchy.find(index) == i, "ADO ", i, " is not found");
      std::swap(index[3], index[4]);
      expect(hierarchy.find(index) == hierarchy.partner(i), "ADO ", i, " has the wrong partner");
    }
    expect(!hierarchy.find({12, 0, 0, 0, 0}), "an outside ADO is found");
  }
}

TEST(a_depth_gives_a_binomial_number_of_members) {
  expect(Hierarchy(chain(2).baths, Truncation::depth(9)).size() == 2002, "not 14 choose 5");
}

// The count that is too long to make one by one, against one made by loops.
TEST(a_large_frequency_cutoff_is_estimated_to_a_few_percent) {
  Model model{Matrix(2), {{Matrix(2), {{1.0, 1.0}, {1.0, 1.3}, {1.0, 1.7}, {1.0, 2.9}}}}};
  double count = 0;
  for (int a = 0; a * 29 <= 3000; ++a) {
    for (int b = 0; a * 29 + b * 17 <= 3000; ++b) {
      for (int rest = 3000 - a * 29 - b * 17; rest >= 0; rest -= 13)
        count += std::floor(rest / 10.0) + 1;
    }
  }
  const Estimate estimate(model, Truncation::frequency(300));
  expect(!estimate.exact(), "it counted ", count, " members");
  expect_below(std::abs(estimate.n_ados() / count - 1), 0.03, "the relative error");
}

}  // namespace
}  // namespace heomx::tests
