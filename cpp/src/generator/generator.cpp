#include "generator/generator.hpp"

#include <algorithm>
#include <numeric>

namespace heomx::detail {

simd::Rows Generator::rows_of(const Chunk& chunk, bool local, const double* x,
                              const simd::Update& update, Worker& worker) const {
  return {chunk.first,
          chunk.count,
          local,
          links_->terms.offsets.data(),
          links_->terms.entries.data(),
          links_->partners.data(),
          decay_re_.data(),
          decay_im_.data(),
          x,
          extra_.data(),
          set_.own.size(),
          d_,
          worker.out.data(),
          worker.scratch.data(),
          {update.y, update.sum}};
}

simd::Rows Generator::compute_links(const Chunk& chunk, const double* x, Worker& worker) const {
  const simd::Rows rows = rows_of(chunk, false, x, {}, worker);
  kernel_->compute(rows, chunk.number);
  return rows;
}

// What no kernel needs to know: transfers, jumps, and children on other ranks.
void Generator::add_remaining_terms(const simd::Rows& rows, Worker& worker) const {
  const RowLists<Sibling>& siblings = links_->siblings;
  if (siblings.offsets.empty() && jumps_.empty() && !halo_) return;
  const std::size_t elements = d_ * d_;
  for (std::size_t i = 0; i < rows.count; ++i) {
    const std::size_t ado = rows.first + i;
    double* out = rows.out + i * elements;
    if (halo_) halo_->add_rows(ado, out);
    jumps_.add(rows.own + ado * elements, rows.own + partner(ado) * elements, out, worker.work);
    if (siblings.offsets.empty()) continue;
    for (const Sibling* sibling = siblings.begin(ado); sibling != siblings.end(ado); ++sibling) {
      const auto [slot, weight] = *sibling;
      const double* source = slot < rows.own_count ? rows.own + slot * elements
                                                   : &extra_[(slot - rows.own_count) * elements];
      for (std::size_t e = 0; e < elements; ++e) out[e] += weight * source[e];
    }
  }
}

double Generator::update_chunks(Team& team, std::size_t begin, std::size_t end, const double* x,
                                const simd::Update& update) {
  const Ranges ranges(end - begin, 1);
  std::vector<double> squares(ranges.count());
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t worker) {
    double sum = 0;
    for (std::size_t c = begin + ranges.begin(r); c < begin + ranges.end(r); ++c) {
      const simd::Rows rows = rows_of(chunks_[c], true, x, update, workers_[worker]);
      kernel_->compute(rows, chunks_[c].number);
      add_remaining_terms(rows, workers_[worker]);
      sum += simd_.update(update, rows);
      if (c < first_inner_ && first_inner_ < chunks_.size())
        kernel_->relay(rows, chunks_[c].number);
    }
    squares[r] = sum;
  });
  return std::accumulate(squares.begin(), squares.end(), 0.0);
}

// `x` points at the ADO in `slot`, which leads its pair.
template <class Change>
void Generator::transform_pair(double* x, std::size_t slot, Worker& worker,
                               const Change& change) const {
  const std::size_t elements = d_ * d_;
  double* second = partner(slot) == slot ? x : x + elements;
  worker.work.load_packed(x, second);
  change(slot, worker.work);
  // ρ_n̄ = ρ_n† makes M_n̄ the transpose of N_n.
  for (std::size_t a = 0; a < d_ && second != x; ++a) {
    for (std::size_t b = 0; b < d_; ++b) second[a * d_ + b] = worker.work(b, a).real();
  }
  std::copy_n(worker.work.im(), elements, x);
}

// ρ_m = (γ_m + iω_ab)⁻¹ ∘ Σ_k √m_k L_k⁺ ρ_{m−k}.
void Generator::fill_outside(Team& team, const double* x) {
  const std::size_t elements = d_ * d_;
  team.for_each(outside_chunks_.size(), [&](std::size_t c, std::size_t worker) {
    const simd::Rows rows = compute_links(outside_chunks_[c], x, workers_[worker]);
    for (std::size_t i = 0; i < rows.count; ++i) {
      if (rows.partners[rows.first + i] < 0) continue;
      transform_pair(rows.out + i * elements, rows.first + i, workers_[worker],
                     [&](std::size_t slot, Workpiece& w) { terminator_->apply(decay(slot), w); });
    }
    std::copy_n(rows.out, rows.count * elements, &extra_[(rows.first - rows.own_count) * elements]);
  });
}

void Generator::fill_ghost_rows(Team& team, const double* x) {
  const std::size_t elements = d_ * d_;
  team.for_each(ghost_chunks_.size(), [&](std::size_t c, std::size_t worker) {
    const simd::Rows rows = compute_links(ghost_chunks_[c], x, workers_[worker]);
    std::copy_n(rows.out, rows.count * elements,
                halo_->ghost_rows() + (rows.first - rows.own_count) * elements);
  });
}

double Generator::apply(Team& team, const double* x, const simd::Update& update) {
  hire(team);
  if (halo_) halo_->start_values(team, x, extra_.data());
  if (terminator_) {
    if (halo_) halo_->finish();
    fill_outside(team, x);
  }
  const Ranges inner(chunks_.size() - first_inner_, 1);
  team.for_each(inner.count(), [&](std::size_t r, std::size_t worker) {
    for (std::size_t c = first_inner_ + inner.begin(r); c < first_inner_ + inner.end(r); ++c) {
      kernel_->relay(rows_of(chunks_[c], true, x, {}, workers_[worker]), chunks_[c].number);
    }
  });
  if (halo_) {
    // With relays, nearly all leaves of some ranks need no values. Were they done first, the other
    // ranks would wait: MPI seldom moves a message until both ends are in a call.
    if (inner.count() > 0) halo_->finish();
    fill_ghost_rows(team, x);
    halo_->start_rows();
  }
  double squares = update_chunks(team, 0, first_boundary_, x, update);
  if (halo_) halo_->finish();
  squares += update_chunks(team, first_boundary_, first_inner_, x, update);
  return squares + update_chunks(team, first_inner_, chunks_.size(), x, update);
}

Matrix Generator::to_working(const Matrix& matrix) const {
  return rotates_ ? eigenbasis_.into(matrix) : matrix;
}

Matrix Generator::to_model(const Matrix& matrix) const {
  return rotates_ ? eigenbasis_.vectors * matrix * adjoint(eigenbasis_.vectors) : matrix;
}

void Generator::convert(Team& team, double* x, bool into_working) {
  // The rotation finds each ADO's partner by the working order.
  if (order_ && into_working) order_->permute(team, x, d_ * d_, true);
  if (rotates_) {
    const Planes vectors(eigenbasis_.vectors);
    const Planes inverse(adjoint(eigenbasis_.vectors));
    transform(team, x, [&](std::size_t, Workpiece& work) {
      work.multiply_left(into_working ? inverse : vectors);
      work.multiply_right(into_working ? vectors : inverse);
    });
  }
  if (order_ && !into_working) order_->permute(team, x, d_ * d_, false);
}

Resolvent Generator::resolvent() const {
  return {eigenbasis_.energies, rotates_ ? identity(d_) : eigenbasis_.vectors};
}

void Generator::add(Team& team, const SystemMap& map, const double* x, double* y) {
  hire(team);
  const std::size_t elements = d_ * d_;
  const Ranges ranges(set_.own.size(), kernel_->chunk_rows());
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t worker) {
    for (std::size_t ado = ranges.begin(r); ado < ranges.end(r); ++ado) {
      map.add(x + ado * elements, x + partner(ado) * elements, y + ado * elements,
              workers_[worker].work);
    }
  });
}

void Generator::transform(Team& team, double* x,
                          const std::function<void(std::size_t, Workpiece&)>& change) {
  hire(team);
  const Ranges ranges(set_.own.size(), kernel_->chunk_rows());
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t worker) {
    for (std::size_t ado = ranges.begin(r); ado < ranges.end(r); ++ado) {
      if (links_->partners[ado] < 0) continue;
      transform_pair(x + ado * d_ * d_, ado, workers_[worker], change);
    }
  });
}

}  // namespace heomx::detail
