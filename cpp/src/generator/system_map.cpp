#include "generator/system_map.hpp"

#include <algorithm>
#include <map>

#include "support/matrices.hpp"

namespace heomx::detail {
namespace {

std::vector<std::uint32_t> nonzeros(const Matrix& matrix) {
  std::vector<std::uint32_t> places;
  for (std::uint32_t e = 0; e < matrix.dimension() * matrix.dimension(); ++e) {
    if (matrix.data()[e] != 0.0) places.push_back(e);
  }
  return places;
}

std::optional<Planes> unless_identity(const Matrix& matrix) {
  const Matrix one = identity(matrix.dimension());
  if (std::equal(one.data(), one.data() + one.dimension() * one.dimension(), matrix.data()))
    return std::nullopt;
  return Planes(matrix);
}

}  // namespace

SystemMap::SystemMap(const AdoShape& shape, const std::vector<Sandwich>& sandwiches) {
  const std::size_t rows = shape.rows;
  const std::size_t columns = shape.columns;
  std::map<std::pair<std::size_t, std::size_t>, Complex> sums;  // By (in, out).
  for (const auto& [left, right] : sandwiches) {
    const std::vector<std::uint32_t> in_left = nonzeros(left);
    const std::vector<std::uint32_t> in_right = nonzeros(right);
    // An entry costs about as much as six of the vectorized complex multiplications of a product.
    if (6 * in_left.size() * in_right.size() > rows * columns * (rows + columns) + 600) {
      factors_.push_back({unless_identity(left), unless_identity(right)});
      continue;
    }
    for (const std::uint32_t l : in_left) {
      for (const std::uint32_t r : in_right) {
        sums[{l % rows * columns + r / columns, l / rows * columns + r % columns}] +=
            left.data()[l] * right.data()[r];
      }
    }
  }
  for (const auto& [place, value] : sums) add_element(shape, place.first, place.second, value);
}

void SystemMap::add_element(const AdoShape& shape, std::size_t in, std::size_t out, Complex value) {
  const auto add = [](std::vector<Entry>& entries, std::size_t to, std::size_t from, double part) {
    if (part != 0)
      entries.push_back({static_cast<std::uint32_t>(to), static_cast<std::uint32_t>(from), part});
  };
  const std::size_t columns = shape.columns;
  if (shape.packed) {
    add(entries_, out, in, value.real());
    add(partner_entries_, out, in % columns * columns + in / columns, value.imag());
    return;
  }
  const std::size_t plane = shape.elements() / 2;
  for (std::size_t state = 0; state < shape.states; ++state) {
    const auto place = [&](std::size_t e) {
      return (e / columns * shape.states + state) * columns + e % columns;
    };
    add(entries_, place(out), place(in), value.real());
    add(entries_, place(out), plane + place(in), -value.imag());
    add(entries_, plane + place(out), plane + place(in), value.real());
    add(entries_, plane + place(out), place(in), value.imag());
  }
}

SystemMap SystemMap::lindblad(const System& system) {
  const Space& left = system.left();
  const Space& right = system.right();
  if (left.model.jumps.empty()) return {};
  std::vector<Sandwich> sandwiches{{-0.5 * left.loss, identity(right.dimension())},
                                   {identity(left.dimension()), -0.5 * right.loss}};
  for (std::size_t j = 0; j < left.model.jumps.size(); ++j) {
    sandwiches.emplace_back(left.model.jumps[j].rate * left.model.jumps[j].matrix,
                            adjoint(right.model.jumps[j].matrix));
  }
  for (auto& [first, second] : sandwiches) {
    if (!system.adjoint) break;
    first = adjoint(first);
    second = adjoint(second);
  }
  return {system.shape, sandwiches};
}

SystemMap SystemMap::commutator(const AdoShape& shape, const Matrix& left, const Matrix& right) {
  // Each element of X gives two entries for each row.
  const std::size_t d = shape.rows;
  if (shape.packed && !is_diagonal(left) &&
      2 * d * nonzeros(left).size() > d * d * (2 + d / 16) + 40) {
    SystemMap map;
    map.commuted_.emplace(left);
    return map;
  }
  return {shape,
          {{Complex(0, -1) * left, identity(shape.columns)},
           {identity(shape.rows), Complex(0, 1) * right}}};
}

void SystemMap::add(const double* ado, const double* partner, double* out, Workpiece& work) const {
  for (const Entry& e : entries_) out[e.out] += e.value * ado[e.in];
  for (const Entry& e : partner_entries_) out[e.out] += e.value * partner[e.in];
  for (const auto& [left, right] : factors_) {
    work.load_ado(ado, partner);
    if (left) work.multiply_left(*left);
    if (right) work.multiply_right(*right);
    work.add_to(out);
  }
  if (!commuted_) return;
  // The packed −i[X, ρ_n] is −Re(X w_n) + Im(X w_n̄)ᵀ.
  work.load_ado(ado, partner);
  work.multiply_left(*commuted_);
  work.subtract_real_part(out);
  if (partner != ado) {
    work.load_ado(partner, ado);
    work.multiply_left(*commuted_);
  }
  work.add_transposed_imaginary_part(out);
}

}  // namespace heomx::detail
