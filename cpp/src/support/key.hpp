// 128-bit hashes that stand in for what they hash. Among 10⁹ of them, the chance of any
// collision is about 1e-20.
#pragma once

#include <cstddef>
#include <cstdint>

namespace heomx::detail {

/// Keys add, so the key of Σ n_k e_k is Σ n_k · Key::of(k), and a neighbour's costs one addition.
struct Key {
  std::uint64_t low = 0;
  std::uint64_t high = 0;

  /// A pseudo-random key for each (value, salt).
  static Key of(std::uint64_t value, std::uint64_t salt = 0) {
    return {mix(value ^ mix(2 * salt)), mix(mix(value) ^ mix(2 * salt + 1))};
  }
  Key operator+(Key other) const { return {low + other.low, high + other.high}; }
  Key operator-(Key other) const { return {low - other.low, high - other.high}; }
  Key operator*(std::uint64_t times) const { return {low * times, high * times}; }
  bool operator==(Key other) const { return low == other.low && high == other.high; }
  /// A place among `buckets` ≤ 2³² buckets.
  std::size_t bucket(std::size_t buckets) const { return ((low >> 32U) * buckets) >> 32U; }

 private:
  // The SplitMix64 finalizer (Steele, Lea and Flood, 2014).
  static std::uint64_t mix(std::uint64_t z) {
    z += 0x9e3779b97f4a7c15U;
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31U);
  }
};

constexpr std::uint32_t absent = 0xffffffffU;

}  // namespace heomx::detail
