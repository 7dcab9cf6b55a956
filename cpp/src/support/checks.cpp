#include "support/checks.hpp"

#include <algorithm>
#include <cmath>

#include "heomx/errors.hpp"
#include "support/buffer.hpp"

namespace heomx {

Matrix::Matrix(std::initializer_list<std::initializer_list<Complex>> rows)
    : dimension_(rows.size()) {
  for (const auto& row : rows) {
    detail::require(row.size() == dimension_, "a matrix of ", dimension_, " rows has a row of ",
                    row.size(), " entries; it must be square");
    values_.insert(values_.end(), row);
  }
}

InstabilityError::InstabilityError(double when, const Report& so_far)
    : std::runtime_error(detail::sentence("the truncated hierarchy diverged by time ", when,
                                          "; raise the truncation or the number of exponents")),
      time(when),
      report(so_far) {}

namespace detail {

void check_matrix(const Matrix& matrix, std::size_t dimension, const std::string& name) {
  require(matrix.dimension() == dimension, name, " has dimension ", matrix.dimension(),
          ", but the system has ", dimension);
  const auto finite = [](Complex z) { return std::isfinite(z.real()) && std::isfinite(z.imag()); };
  require(std::all_of(matrix.data(), matrix.data() + dimension * dimension, finite), name,
          " has an entry that is NaN or infinite");
}

void check_hermitian(const Matrix& matrix, std::size_t dimension, const std::string& name) {
  check_matrix(matrix, dimension, name);
  double largest = 0;
  double defect = 0;
  for (std::size_t a = 0; a < dimension; ++a) {
    for (std::size_t b = 0; b <= a; ++b) {
      largest = std::max(largest, std::abs(matrix(a, b)));
      defect = std::max(defect, std::abs(matrix(a, b) - std::conj(matrix(b, a))));
    }
  }
  require(defect <= 1e-10 * largest, name, " is not Hermitian: it differs from its adjoint by ",
          defect);
}

void check_model(const Model& model, const Closure& closure) {
  const std::size_t d = model.hamiltonian.dimension();
  require(d > 0, "hamiltonian is empty");
  check_hermitian(model.hamiltonian, d, "hamiltonian");
  for (std::size_t j = 0; j < model.baths.size(); ++j) {
    const Bath& bath = model.baths[j];
    const std::string name = sentence("baths[", j, "].coupling");
    if (bath.kind != BathKind::hermitian) {
      check_matrix(bath.coupling, d, name);
    } else if (bath.sites.empty()) {
      check_hermitian(bath.coupling, d, name);
    }
    require(bath.sites.empty() || bath.coupling.dimension() == 0, "baths[", j,
            "] has both a coupling matrix and sites");
    for (const auto [state, strength] : bath.sites) {
      require(state < d && std::isfinite(strength), "baths[", j, "].sites must have finite ",
              "strengths on states below ", d);
    }
  }
  for (std::size_t j = 0; j < model.jumps.size(); ++j) {
    check_matrix(model.jumps[j].matrix, d, sentence("jumps[", j, "].matrix"));
    require(std::isfinite(model.jumps[j].rate), "jumps[", j, "].rate is NaN or infinite");
  }
  require(closure.correction != Correction::none || closure.terminator == Terminator::none,
          "closure: a terminator needs a correction; use Terminator::none");
  require((closure.correction != Correction::rf2 && closure.correction != Correction::tl2) ||
              closure.terminator != Terminator::full,
          "closure: RF2 and TL2 have no full terminator; use the diagonal one");
}

void check_drive(const Drive& drive, std::size_t dimension, const std::string& name) {
  check_hermitian(drive.matrix, dimension, name + ".matrix");
  require(drive.breaks.size() == drive.pieces.size() + 1, name, " has ", drive.pieces.size(),
          " pieces and ", drive.breaks.size(), " breaks; it needs one more break than pieces");
  for (std::size_t i = 0; i < drive.pieces.size(); ++i) {
    const double width = drive.breaks[i + 1] - drive.breaks[i];
    require(width > 0 && std::isfinite(width), name, ".breaks must be finite and increasing");
    for (const double coefficient : drive.pieces[i]) {
      require(std::isfinite(coefficient), name, ".pieces has an entry that is NaN or infinite");
    }
  }
}

void check_options(const Options& options) {
  require(options.threads >= 0, "threads must not be negative, got ", options.threads);
  require(options.memory_limit >= 0, "memory_limit must not be negative, got ",
          options.memory_limit);
}

double memory_limit(const Options& options) {
  return options.memory_limit > 0 ? options.memory_limit : physical_memory();
}

void check_memory(double bytes, double limit, double n_ados, const char* purpose) {
  if (bytes <= limit) return;
  throw MemoryLimitError(sentence("a hierarchy of ", n_ados, " ADOs needs ", bytes / 1e9, " GB ",
                                  purpose, ", and the memory limit leaves ", limit / 1e9,
                                  " GB; lower the truncation or the number of exponents"));
}

}  // namespace detail
}  // namespace heomx
