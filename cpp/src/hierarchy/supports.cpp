#include "hierarchy/supports.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "support/checks.hpp"

namespace heomx::detail {
namespace {

// The place of each state in `states`, or `absent`.
std::vector<std::uint32_t> places_in(const std::vector<std::size_t>& states,
                                     std::size_t dimension) {
  std::vector<std::uint32_t> places(dimension, absent);
  for (std::size_t i = 0; i < states.size(); ++i) places[states[i]] = static_cast<std::uint32_t>(i);
  return places;
}

// The cells of one ADO. Row rows[i] has the elements from starts[i] to starts[i + 1].
struct RowsOfCells {
  RowsOfCells(const std::uint32_t* cells, std::size_t count, std::size_t width) : columns(count) {
    for (std::size_t i = 0; i < count; ++i) {
      columns[i] = cells[i] % width;
      if (i > 0 && cells[i] / width == rows.back()) continue;
      rows.push_back(cells[i] / width);
      starts.push_back(i);
    }
    starts.push_back(count);
  }
  std::vector<std::size_t> rows, starts, columns;
};

}  // namespace

Supports::Supports(Team& team, std::shared_ptr<const AdoSet> all, const AdoSet& share,
                   std::size_t dimension, const Block* block, const Lister& lister)
    : ados_(std::move(all)),
      rows_(block != nullptr ? block->rows.size() : dimension),
      columns_(block != nullptr ? block->columns.size() : dimension),
      cells_{team.filled<std::uint64_t>(ados_->total + 1, 0), {}},
      first_ado_(share.first),
      own_ados_(share.own.size()) {
  std::vector<std::uint32_t> row_of;
  std::vector<std::uint32_t> column_of;
  if (block != nullptr) {
    row_of = places_in(block->rows, dimension);
    column_of = places_in(block->columns, dimension);
  }
  const auto list = [&](std::size_t ado, std::vector<std::uint32_t>& cells) {
    if (ado == 0) {
      cells.resize(rows_ * columns_);
      std::iota(cells.begin(), cells.end(), 0U);
      return;
    }
    lister(ados_->own[ado], cells);
    if (block == nullptr) return;
    for (std::uint32_t& cell : cells) {
      const std::uint32_t a = row_of[cell / dimension];
      const std::uint32_t b = column_of[cell % dimension];
      cell = a == absent || b == absent ? absent : a * static_cast<std::uint32_t>(columns_) + b;
    }
    cells.erase(std::remove(cells.begin(), cells.end(), absent), cells.end());
    std::sort(cells.begin(), cells.end());
  };

  const Ranges ranges(ados_->total, 64);
  std::vector<std::vector<std::uint32_t>> pieces(ranges.count());
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    std::vector<std::uint32_t> cells;
    for (std::size_t ado = ranges.begin(r); ado < ranges.end(r); ++ado) {
      list(ado, cells);
      cells_.offsets[ado] = cells.size();
      pieces[r].insert(pieces[r].end(), cells.begin(), cells.end());
    }
  });
  team.exclusive_scan(cells_.offsets);
  const std::size_t total = begin(ados_->total);
  require(total < absent, "the hierarchy keeps ", total, " elements; the most is ", absent - 1);
  cells_.entries = Buffer<std::uint32_t>(total);
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t) {
    const std::vector<std::uint32_t> piece = std::move(pieces[r]);
    std::copy(piece.begin(), piece.end(), cells_.entries.data() + begin(ranges.begin(r)));
  });
  own_begin_ = begin(first_ado_);
  own_size_ = begin(first_ado_ + own_ados_) - own_begin_;
}

std::size_t Supports::ado_of(std::size_t element) const {
  const std::uint64_t* offsets = cells_.offsets.data();
  return static_cast<std::size_t>(std::upper_bound(offsets, offsets + ados_->total, element) -
                                  offsets - 1);
}

std::uint32_t Supports::find(std::size_t ado, std::size_t cell) const {
  const std::uint32_t* found = std::lower_bound(cells_.begin(ado), cells_.end(ado), cell);
  if (found == cells_.end(ado) || *found != cell) return absent;
  return static_cast<std::uint32_t>(found - cells_.entries.data());
}

std::uint32_t Supports::mirror(std::size_t ado, std::size_t element) const {
  return find(ados_->own.partner(ado),
              cell(element) % columns_ * columns_ + cell(element) / columns_);
}

std::vector<Complex> Supports::unpack(const double* state, std::size_t parts,
                                      std::size_t ado) const {
  const auto z = [&](std::size_t element) {
    const double* at = state + (element - own_begin_);
    return Complex(*at, parts == 2 ? at[own_size_] : 0);
  };
  std::vector<Complex> values;
  for (std::size_t e = begin(ado); e < begin(ado + 1); ++e) {
    values.push_back(Complex(0.5, 0.5) * z(e) + Complex(0.5, -0.5) * z(mirror(ado, e)));
  }
  return values;
}

// Row by row: p of ρ_n times `right`, in the columns that are kept anywhere, then spread by `left`.
std::vector<Complex> Supports::sandwich(std::size_t ado, const Sandwiches& terms,
                                        const std::vector<Complex>& values,
                                        const Supports& target) const {
  std::vector<Complex> result(target.begin(ado + 1) - target.begin(ado));
  if (result.empty() || values.empty()) return result;
  const RowsOfCells from(cells_.begin(ado), values.size(), columns_);
  const RowsOfCells to(target.cells_.begin(ado), result.size(), columns_);
  std::vector<std::size_t> used = to.columns;
  std::sort(used.begin(), used.end());
  used.erase(std::unique(used.begin(), used.end()), used.end());

  std::vector<Complex> line(used.back() + 1);
  for (const auto& [left, right] : terms) {
    for (std::size_t p = 0; p < from.rows.size(); ++p) {
      for (const std::size_t b : used) {
        line[b] = 0;
        for (std::size_t i = from.starts[p]; i < from.starts[p + 1]; ++i) {
          if (right(from.columns[i], b) != 0.0) line[b] += values[i] * right(from.columns[i], b);
        }
      }
      for (std::size_t a = 0; a < to.rows.size(); ++a) {
        const Complex factor = left(to.rows[a], from.rows[p]);
        for (std::size_t i = to.starts[a]; i < to.starts[a + 1] && factor != 0.0; ++i) {
          result[i] += factor * line[to.columns[i]];
        }
      }
    }
  }
  return result;
}

void Supports::multiply(Team& team, const std::function<const Sandwiches&(IndexView)>& map,
                        const double* state, std::size_t parts, const Supports& target,
                        double* product) const {
  team.for_items(own_ados_, [&](std::size_t position) {
    const std::size_t n = first_ado_ + position;
    const std::size_t other = ados_->own.partner(n);
    if (other < n) return;
    const Sandwiches& terms = map(ados_->own[n]);
    const std::vector<Complex> first = sandwich(n, terms, unpack(state, parts, n), target);
    const std::vector<Complex> second =
        other == n ? first : sandwich(other, terms, unpack(state, parts, other), target);
    const auto pack = [&](std::size_t element, Complex own, Complex mirrored) {
      const Complex z = Complex(0.5, -0.5) * own + Complex(0.5, 0.5) * mirrored;
      product[element - target.own_begin_] = z.real();
      product[element - target.own_begin_ + target.own_size_] = z.imag();
    };
    for (std::size_t i = 0; i < first.size(); ++i) {
      const std::size_t mirrored = target.mirror(n, target.begin(n) + i);
      pack(target.begin(n) + i, first[i], second[mirrored - target.begin(other)]);
      pack(mirrored, second[mirrored - target.begin(other)], first[i]);
    }
  });
}

}  // namespace heomx::detail
