// Just enough of a test framework that the C++ tests need nothing but the compiler.
#pragma once

#include <string>

#include "support/checks.hpp"

namespace heomx::tests {

bool enlist(const char* name, void (*test)()) noexcept;

template <class... Words>
void expect(bool condition, const Words&... words) {
  if (!condition) throw std::logic_error(detail::sentence(words...));
}

inline void expect_below(double value, double bound, const std::string& what) {
  expect(value <= bound, what, " is ", value, ", above ", bound);
}

/// `call` throws an Error whose message holds `words`.
template <class Error = std::invalid_argument, class Call>
void expect_error(const std::string& words, const Call& call) {
  try {
    call();
  } catch (const Error& error) {
    expect(std::string(error.what()).find(words) != std::string::npos, "'", error.what(),
           "' lacks '", words, "'");
    return;
  }
  expect(false, "no error about '", words, "'");
}

}  // namespace heomx::tests

#define TEST(name)                                                \
  void name();                                                    \
  const bool name##_enlisted = heomx::tests::enlist(#name, name); \
  void name()
