#include "closure/block_classes.hpp"

#include <cstring>

#include "support/checks.hpp"
#include "support/key_table.hpp"

namespace heomx::detail {
namespace {

constexpr std::size_t shards = 64;

std::uint64_t bits(double value) {
  value += 0.0;  // −0 becomes +0.
  std::uint64_t result = 0;
  std::memcpy(&result, &value, sizeof value);
  return result;
}

// The classes met in one range of ADOs.
struct Survey {
  KeyCounter keys;
  std::vector<std::uint64_t> examples;
  // Its classes, sorted by the shard that will number them.
  std::vector<std::uint32_t> by_shard;
  std::vector<std::uint32_t> shard_begin;
  std::vector<std::uint32_t> number_in_shard;

  std::size_t shard(std::size_t i) const { return keys[i].high % shards; }
  void sort() {
    shard_begin.assign(shards + 2, 0);
    for (std::size_t i = 0; i < keys.size(); ++i) ++shard_begin[shard(i) + 2];
    for (std::size_t s = 2; s < shards + 2; ++s) shard_begin[s] += shard_begin[s - 1];
    by_shard.resize(keys.size());
    number_in_shard.resize(keys.size());
    for (std::uint32_t i = 0; i < keys.size(); ++i) by_shard[shard_begin[shard(i) + 1]++] = i;
  }
};

}  // namespace

BlockClasses::BlockClasses(Team& team, const AdoSet& set, const ClosureTerms& closure,
                           const Channels& grouping,
                           const std::function<Complex(std::size_t)>& decay)
    : class_of(set.own.size() * grouping.count) {
  const std::size_t channels = grouping.count;
  const auto first_equal = [&](std::size_t j) {
    return grouping.first_equal.empty() ? j : grouping.first_equal[j];
  };
  std::vector<Key> mode_keys(set.modes.size());
  std::vector<Key> channel_keys(channels);
  for (std::size_t k = 0, in_bath = 0; k < mode_keys.size(); ++k, ++in_bath) {
    if (k > 0 && set.modes[k].bath != set.modes[k - 1].bath) in_bath = 0;
    mode_keys[k] = Key::of(first_equal(set.modes[k].bath) << 16U | in_bath, 1);
  }
  for (std::size_t c = 0; c < channels; ++c) channel_keys[c] = Key::of(first_equal(c), 2);

  const Ranges ranges(set.own.size(), 512);
  std::vector<Survey> surveys(ranges.count());
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    Survey survey;
    std::vector<unsigned> weights;
    std::vector<Key> keys;
    for (std::size_t i = ranges.begin(r); i < ranges.end(r); ++i) {
      const Complex seen = decay(i);
      const Key common = Key::of(bits(seen.real()), 3) +
                         Key::of(bits(seen.imag()), set.own.partner_offset(i) == 0 ? 4 : 5);
      closure.weights(set.membership, set.own[i], weights);
      keys = channel_keys;
      for (std::size_t k = 0; k < weights.size(); ++k) {
        Key& key = keys[grouping.of_bath[set.modes[k].bath]];
        key = key + mode_keys[k] * weights[k];
      }
      for (std::size_t c = 0; c < channels; ++c) {
        const std::uint32_t number = survey.keys.number(keys[c] + common);
        if (number == survey.examples.size()) survey.examples.push_back(i * channels + c);
        class_of[i * channels + c] = number;
      }
    }
    survey.sort();
    surveys[r] = std::move(survey);
  });

  std::vector<std::vector<std::uint64_t>> shard_examples(shards);
  team.for_each(shards, [&](std::size_t s, std::size_t) {
    KeyCounter keys;
    for (Survey& survey : surveys) {
      for (std::size_t at = survey.shard_begin[s]; at < survey.shard_begin[s + 1]; ++at) {
        const std::uint32_t i = survey.by_shard[at];
        const std::uint32_t number = keys.number(survey.keys[i]);
        if (number == shard_examples[s].size()) shard_examples[s].push_back(survey.examples[i]);
        survey.number_in_shard[i] = number;
      }
    }
  });
  std::vector<std::size_t> first(shards + 1);
  for (std::size_t s = 0; s < shards; ++s) first[s + 1] = first[s] + shard_examples[s].size();
  require(first.back() < absent, "one rank cannot hold ", first.back(), " blocks; use more ranks");

  examples = Buffer<std::uint64_t>(first.back());
  team.for_each(shards, [&](std::size_t s, std::size_t) {
    std::copy(shard_examples[s].begin(), shard_examples[s].end(), examples.data() + first[s]);
  });
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    for (std::size_t at = ranges.begin(r) * channels; at < ranges.end(r) * channels; ++at) {
      const std::uint32_t i = class_of[at];
      class_of[at] =
          static_cast<std::uint32_t>(first[surveys[r].shard(i)]) + surveys[r].number_in_shard[i];
    }
  });
}

}  // namespace heomx::detail
