#include "generator/kernel_generator.hpp"

#include <algorithm>
#include <numeric>

#include "hierarchy/packing.hpp"

namespace heomx::detail {

simd::Rows KernelGenerator::rows_of(const Chunk& chunk, bool local, const double* x,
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
          shape().rows,
          elements_,
          worker.out.data(),
          worker.scratch.data(),
          {update.y, update.sum}};
}

simd::Rows KernelGenerator::compute_links(const Chunk& chunk, const double* x,
                                          Worker& worker) const {
  const simd::Rows rows = rows_of(chunk, false, x, {}, worker);
  kernel_->compute(rows, chunk.number);
  return rows;
}

// What no kernel needs to know: transfers, jumps, and children on other ranks.
void KernelGenerator::add_remaining_terms(const simd::Rows& rows, Worker& worker) const {
  const RowLists<Sibling>& siblings = links_->siblings;
  if (siblings.offsets.empty() && jumps_.empty() && !halo_) return;
  for (std::size_t i = 0; i < rows.count; ++i) {
    const std::size_t ado = rows.first + i;
    double* out = rows.out + i * elements_;
    if (halo_) halo_->add_rows(ado, out);
    jumps_.add(rows.own + ado * elements_, rows.own + partner(ado) * elements_, out, worker.work);
    if (siblings.offsets.empty()) continue;
    for (const Sibling* sibling = siblings.begin(ado); sibling != siblings.end(ado); ++sibling) {
      const auto [slot, weight] = *sibling;
      const double* source = slot < rows.own_count ? rows.own + slot * elements_
                                                   : &extra_[(slot - rows.own_count) * elements_];
      for (std::size_t e = 0; e < elements_; ++e) out[e] += weight * source[e];
    }
  }
}

void KernelGenerator::add_extra_term(const ExtraTerm& term, const simd::Rows& rows,
                                     Worker& worker) const {
  worker.starts.clear();
  for (const double* vector : term.vectors)
    worker.starts.push_back(vector + rows.first * elements_);
  double* mixed = worker.mixed.data();
  simd_.combine(worker.starts.data(), term.weights.data(), term.weights.size(), 0,
                rows.count * elements_, mixed);
  for (std::size_t i = 0; i < rows.count; ++i) {
    const std::size_t other = partner(rows.first + i) - rows.first;
    static_cast<const SystemMap*>(term.map)->add(mixed + i * elements_, mixed + other * elements_,
                                                 rows.out + i * elements_, worker.work);
  }
}

double KernelGenerator::update_chunks(Team& team, std::size_t begin, std::size_t end,
                                      const double* x, const simd::Update& update,
                                      const std::vector<ExtraTerm>& extra) {
  const Ranges ranges(end - begin, 1);
  std::vector<double> squares(ranges.count());
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t worker) {
    double sum = 0;
    for (std::size_t c = begin + ranges.begin(r); c < begin + ranges.end(r); ++c) {
      const simd::Rows rows = rows_of(chunks_[c], true, x, update, workers_[worker]);
      kernel_->compute(rows, chunks_[c].number);
      add_remaining_terms(rows, workers_[worker]);
      for (const ExtraTerm& term : extra) add_extra_term(term, rows, workers_[worker]);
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
void KernelGenerator::transform_pair(double* x, std::size_t slot, Worker& worker,
                                     const Change& change) const {
  double* second = partner(slot) == slot ? x : x + elements_;
  worker.work.load_ado(x, second);
  change(slot, worker.work);
  worker.work.store_ado(x, second);
}

template <class Visit>
void KernelGenerator::for_ados(Team& team, const Visit& visit) {
  hire(team);
  const Ranges ranges(set_.own.size(), kernel_->chunk_rows());
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t worker) {
    for (std::size_t ado = ranges.begin(r); ado < ranges.end(r); ++ado)
      visit(ado, workers_[worker]);
  });
}

// ρ_m = (γ_m + iω_ab)⁻¹ ∘ Σ_k √m_k L_k⁺ ρ_{m−k}.
void KernelGenerator::fill_outside(Team& team, const double* x) {
  team.for_each(outside_chunks_.size(), [&](std::size_t c, std::size_t worker) {
    const simd::Rows rows = compute_links(outside_chunks_[c], x, workers_[worker]);
    for (std::size_t i = 0; i < rows.count; ++i) {
      if (rows.partners[rows.first + i] < 0) continue;
      transform_pair(rows.out + i * elements_, rows.first + i, workers_[worker],
                     [&](std::size_t slot, Workpiece& w) { terminator_->apply(decay(slot), w); });
    }
    std::copy_n(rows.out, rows.count * elements_,
                &extra_[(rows.first - rows.own_count) * elements_]);
  });
}

void KernelGenerator::fill_ghost_rows(Team& team, const double* x) {
  team.for_each(ghost_chunks_.size(), [&](std::size_t c, std::size_t worker) {
    const simd::Rows rows = compute_links(ghost_chunks_[c], x, workers_[worker]);
    std::copy_n(rows.out, rows.count * elements_,
                halo_->ghost_rows() + (rows.first - rows.own_count) * elements_);
  });
}

double KernelGenerator::apply(Team& team, const double* x, const simd::Update& update,
                              const std::vector<ExtraTerm>& extra) {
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
  double squares = update_chunks(team, 0, first_boundary_, x, update, extra);
  if (halo_) halo_->finish();
  squares += update_chunks(team, first_boundary_, first_inner_, x, update, extra);
  return squares + update_chunks(team, first_inner_, chunks_.size(), x, update, extra);
}

std::unique_ptr<AdoMap> KernelGenerator::commutator(Team&, const Matrix& matrix) const {
  const Matrix x = system_.left().into(matrix);
  return std::make_unique<SystemMap>(SystemMap::commutator(shape(), x, x));
}

std::vector<ExtraTerm> KernelGenerator::frame_terms(const double* x) const {
  if (form_.frame().empty()) return {};
  return {{&form_.frame(), {x}, {1.0}}};
}

void KernelGenerator::turn(Team& team, double* x, double time) {
  if (form_.frame().empty()) return;
  const std::vector<Complex> phases = form_.phases(time);
  const std::size_t columns = shape().columns;
  transform(team, x, [&](std::size_t, Workpiece& work) {
    work.weigh([&](std::size_t a, std::size_t b) { return phases[a * columns + b]; });
  });
}

void KernelGenerator::convert(Team& team, double* x, bool into_working) {
  // The rotation finds each ADO's partner by the working order.
  if (order_ && into_working) order_->permute(team, x, elements_, true);
  if (!shape().packed) {
    for_ados(team, [&](std::size_t ado, Worker& worker) {
      double* block = x + ado * elements_;
      into_working ? form_.read_block(block, worker.work) : worker.work.load_ado(block, block);
      form_.rotate(worker.work, into_working);
      into_working ? worker.work.store_ado(block, block) : form_.write_block(worker.work, block);
    });
  } else if (form_.converts()) {
    transform(team, x, [&](std::size_t, Workpiece& work) { form_.rotate(work, into_working); });
  }
  if (order_ && !into_working) order_->permute(team, x, elements_, false);
}

std::vector<Complex> KernelGenerator::root(const double* rows, std::size_t parts, double time) {
  Workpiece& work = root_work_;
  const std::size_t columns = shape().columns;
  if (shape().packed) {
    work.load(unpack(columns, rows, rows, parts, elements_));
  } else {
    work.load_ado(rows, rows);
  }
  if (!form_.frame().empty()) {
    const std::vector<Complex> phases = form_.phases(time);
    work.weigh([&](std::size_t a, std::size_t b) { return phases[a * columns + b]; });
  }
  form_.rotate(work, false);
  std::vector<Complex> values(shape().rows * shape().states * columns);
  form_.write_block(work, reinterpret_cast<double*>(values.data()));
  return values;
}

Resolvent KernelGenerator::resolvent() const {
  Eigenbasis eigenbasis = system_.left().eigenbasis;
  for (double& energy : eigenbasis.energies) energy *= system_.adjoint ? -1 : 1;
  return {eigenbasis.energies, eigenbasis.vectors};
}

void KernelGenerator::transform(Team& team, double* x,
                                const std::function<void(std::size_t, Workpiece&)>& change) {
  for_ados(team, [&](std::size_t ado, Worker& worker) {
    if (links_->partners[ado] >= 0) transform_pair(x + ado * elements_, ado, worker, change);
  });
}

}  // namespace heomx::detail
