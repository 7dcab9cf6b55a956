// Argument checks. Each throws std::invalid_argument naming the argument and the cause.
#pragma once

#include <cstddef>
#include <sstream>
#include <stdexcept>
#include <string>

#include "heomx/model.hpp"
#include "heomx/settings.hpp"

namespace heomx::detail {

template <class... Words>
std::string sentence(const Words&... words) {
  std::ostringstream text;
  (text << ... << words);
  return text.str();
}

template <class... Words>
void require(bool condition, const Words&... words) {
  if (!condition) throw std::invalid_argument(sentence(words...));
}

/// Finite, and of the given dimension.
void check_matrix(const Matrix& matrix, std::size_t dimension, const std::string& name);
/// Hermitian to a relative 1e-10.
void check_hermitian(const Matrix& matrix, std::size_t dimension, const std::string& name);
void check_model(const Model& model, const Closure& closure);
void check_drive(const Drive& drive, std::size_t dimension, const std::string& name);
void check_options(const Options& options);
/// Options::memory_limit with its default filled in.
double memory_limit(const Options& options);
/// Throws MemoryLimitError.
void check_memory(double bytes, double limit, double n_ados, const char* purpose);

}  // namespace heomx::detail
