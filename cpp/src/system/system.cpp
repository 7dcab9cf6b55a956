#include "system/system.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "support/checks.hpp"
#include "system/charges.hpp"
#include "system/structure.hpp"

namespace heomx::detail {
namespace {

void check_block(const Block& block, std::size_t dimension) {
  require(block.states > 0, "block.states must be positive");
  std::vector<bool> used(dimension);
  const auto check_list = [&](const std::vector<std::size_t>& states, const char* name) {
    require(!states.empty(), name, " is empty");
    for (const std::size_t a : states) {
      require(a < dimension, name, " has the state ", a, ", but the system has ", dimension);
      require(!used[a], name, " has the state ", a, " again; the lists must be equal or apart");
      used[a] = true;
    }
  };
  check_list(block.rows, "block.rows");
  if (block.columns != block.rows) check_list(block.columns, "block.columns");
}

AdoShape checked_shape(const Model& model, const Block* block, const Closure& closure) {
  check_model(model, closure);
  const std::size_t d = model.hamiltonian.dimension();
  if (block == nullptr) return {d, d, 1, true};
  require(!has_paired_baths(model.baths), "a block takes no leads or rotating-wave baths");
  check_block(*block, d);
  return {block->rows.size(), block->columns.size(), block->states, false};
}

std::vector<std::size_t> all_states(const Model& model) {
  std::vector<std::size_t> states(model.hamiltonian.dimension());
  std::iota(states.begin(), states.end(), std::size_t{0});
  return states;
}

void centre_frame(Space& space) {
  const std::vector<double>& energies = space.eigenbasis.energies;
  const auto [low, high] = std::minmax_element(energies.begin(), energies.end());
  space.frame.assign(energies.size(), (*low + *high) / 2);
}

// Without modes there is only ρ, which is whole.
bool has_modes(const Model& model) {
  return std::any_of(model.baths.begin(), model.baths.end(),
                     [](const Bath& bath) { return !bath.exponents.empty(); });
}

}  // namespace

System::System(const Model& model, const Block* block, const Closure& asked, Kernel wanted,
               const Truncation& truncation)
    : shape(checked_shape(model, block, asked)),
      model_dimension(model.hamiltonian.dimension()),
      closure(asked),
      adjoint(block != nullptr && block->transposed),
      left_(model, block != nullptr ? block->rows : all_states(model), "block.rows",
            truncation.is_local() && has_modes(model)) {
  const bool local = truncation.is_local() && has_modes(model);
  if (block != nullptr && block->columns != block->rows) {
    right_.emplace(model, block->columns, "block.columns", local);
    if (closure.correction == Correction::nz2) {
      closure.correction = Correction::tl2;
      closure.terminator = std::min(closure.terminator, Terminator::diagonal);
    }
  }
  if (has_paired_baths(model.baths)) {
    require(!truncation.is_local(), "a local truncation takes no leads or rotating-wave baths");
    const Sectors* given = truncation.sectors();
    sectors = std::make_shared<const Sectors>(given != nullptr ? *given : find_sectors(model));
    check_conserved(*sectors, model);
    suit_sectors(wanted);
  } else if (local) {
    require(wanted == Kernel::automatic || wanted == Kernel::sparse,
            "a local truncation runs on the sparse kernel only");
    require(asked.terminator != Terminator::full,
            "a local truncation has no full terminator; use the diagonal one");
    choice = {Kernel::sparse, simd::DiagonalKernel::Form::none, wanted, 0};
  } else {
    require(wanted != Kernel::sparse, "the sparse kernel needs a local truncation");
    suit_kernel(wanted);
  }
  if (shape.packed) {
    left_.frame = find_frame(left_);
  } else {
    centre_frame(left_);
    if (right_) centre_frame(*right_);
  }
}

void System::suit_sectors(Kernel wanted) {
  require(wanted == Kernel::automatic || wanted == Kernel::sparse,
          "leads and rotating-wave baths run on the sparse kernel only");
  require(closure.terminator != Terminator::full,
          "leads and rotating-wave baths have no full terminator; use the diagonal one");
  choice = {Kernel::sparse, simd::DiagonalKernel::Form::none, wanted, 0};
  if (sectors->parity.dimension() > 0) {
    const Eigenbasis parity(sectors->parity);
    if (!is_diagonal(sectors->parity)) left_ = left_.rotated(parity.vectors);
    for (const double sign : parity.energies) odd_states.push_back(sign < 0);
  }
  // Between sectors H has only rounding, which would mix degenerate levels.
  Matrix& h = left_.model.hamiltonian;
  for (std::size_t a = 0; a < h.dimension(); ++a) {
    for (std::size_t b = 0; b < h.dimension(); ++b) {
      const bool flips = !odd_states.empty() && odd_states[a] != odd_states[b];
      if (flips || sectors->charges[a] != sectors->charges[b]) h(a, b) = 0;
    }
  }
  left_.eigenbasis = Eigenbasis(h);
  left_ = left_.in_eigenbasis();
}

void System::suit_kernel(Kernel wanted) {
  std::optional<Space> diagonal_left;
  std::optional<Space> diagonal_right;
  if (wanted != Kernel::dense) diagonal_left = with_diagonal_couplings(left_);
  if (diagonal_left && right_) diagonal_right = with_diagonal_couplings(*right_);
  if (diagonal_left && (diagonal_right || !right_)) {
    const Model& right_model = diagonal_right ? diagonal_right->model : diagonal_left->model;
    choice = choose_kernel(diagonal_left->model, right_model, shape.packed, closure, wanted);
  } else {
    choice = choose_kernel(left_.model, right().model, shape.packed, closure, wanted);
    diagonal_left.reset();
  }
  if (choice.kernel == Kernel::dense) {
    left_ = left_.in_eigenbasis();
    if (right_) right_ = right_->in_eigenbasis();
  } else if (diagonal_left) {
    left_ = std::move(*diagonal_left);
    right_ = std::move(diagonal_right);
  }
}

std::vector<Bath> System::linked_baths() const {
  std::vector<Bath> baths = left_.model.baths;
  for (Bath& bath : baths) {
    for (Transfer& transfer : bath.transfers) {
      if (adjoint && choice.kernel != Kernel::sparse) std::swap(transfer.source, transfer.target);
    }
  }
  return baths;
}

double System::bandwidth(bool framed) const {
  return framed ? widest_gap(left().framed_energies(), right().framed_energies())
                : widest_gap(left().eigenbasis.energies, right().eigenbasis.energies);
}

double widest_gap(const std::vector<double>& left, const std::vector<double>& right) {
  const auto [left_low, left_high] = std::minmax_element(left.begin(), left.end());
  const auto [right_low, right_high] = std::minmax_element(right.begin(), right.end());
  return std::max(*left_high - *right_low, *right_high - *left_low);
}

}  // namespace heomx::detail
