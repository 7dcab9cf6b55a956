#include "hierarchy/multi_index.hpp"

#include <algorithm>

namespace heomx::detail {
namespace {

MultiIndex::iterator place_of(MultiIndex& index, std::size_t mode) {
  return std::find_if(index.begin(), index.end(), [&](Quanta q) { return q.mode >= mode; });
}

}  // namespace

unsigned IndexView::count(std::size_t mode) const {
  for (const Quanta q : *this) {
    if (q.mode == mode) return q.count;
  }
  return 0;
}

int compare(IndexView left, IndexView right) {
  const Quanta* l = left.begin();
  const Quanta* r = right.begin();
  for (; l != left.end() && r != right.end(); ++l, ++r) {
    if (l->mode != r->mode) return l->mode < r->mode ? -1 : 1;
    // The list with fewer copies of this mode either ends there or goes on with a later mode.
    if (l->count < r->count) return l + 1 == left.end() ? -1 : 1;
    if (l->count > r->count) return r + 1 == right.end() ? 1 : -1;
  }
  return static_cast<int>(l != left.end()) - static_cast<int>(r != right.end());
}

void raise(MultiIndex& index, std::size_t mode) {
  const auto place = place_of(index, mode);
  if (place != index.end() && place->mode == mode) {
    ++place->count;
  } else {
    index.insert(place, {static_cast<std::uint16_t>(mode), 1});
  }
}

void lower(MultiIndex& index, std::size_t mode) {
  const auto place = place_of(index, mode);
  if (--place->count == 0) index.erase(place);
}

int conjugate(IndexView index, const std::vector<Mode>& modes, MultiIndex& swapped) {
  swapped.assign(index.begin(), index.end());
  bool moved = false;
  for (Quanta& q : swapped) {
    moved = moved || modes[q.mode].conjugate != q.mode;
    q.mode = modes[q.mode].conjugate;
  }
  if (!moved) return 0;
  std::sort(swapped.begin(), swapped.end(), [](Quanta p, Quanta q) { return p.mode < q.mode; });
  return compare(index, swapped);
}

MultiIndex compress(const std::vector<unsigned>& index) {
  MultiIndex entries;
  for (std::size_t k = 0; k < index.size(); ++k) {
    if (index[k] == 0) continue;
    entries.push_back({static_cast<std::uint16_t>(k), static_cast<std::uint16_t>(index[k])});
  }
  return entries;
}

void IndexList::Writer::add(IndexView leader) {
  const auto append = [&](IndexView index, std::int8_t partner) {
    entries_.insert(entries_.end(), index.begin(), index.end());
    ends_.push_back(entries_.size());
    partners_.push_back(partner);
  };
  const bool paired = conjugate(leader, *modes_, swapped_) != 0;
  append(leader, paired ? 1 : 0);
  if (paired) append(swapped_, -1);
}

IndexList::IndexList(Team& team, const std::vector<Mode>& modes, std::size_t tasks,
                     const std::function<void(std::size_t, Writer&)>& task) {
  std::vector<Writer> writers(tasks, Writer(modes));
  team.for_each(tasks, [&](std::size_t t, std::size_t) {
    Writer writer(modes);
    task(t, writer);
    writers[t] = std::move(writer);
  });
  std::vector<std::size_t> first(tasks + 1);
  std::vector<std::size_t> first_entry(tasks + 1);
  for (std::size_t t = 0; t < tasks; ++t) {
    first[t + 1] = first[t] + writers[t].ends_.size();
    first_entry[t + 1] = first_entry[t] + writers[t].entries_.size();
  }
  offsets_ = Buffer<std::uint64_t>(first.back() + 1);
  entries_ = Buffer<Quanta>(first_entry.back());
  partners_ = Buffer<std::int8_t>(first.back());
  offsets_[0] = 0;
  team.for_each(tasks, [&](std::size_t t, std::size_t) {
    const Writer writer = std::move(writers[t]);
    std::copy(writer.entries_.begin(), writer.entries_.end(), entries_.data() + first_entry[t]);
    std::copy(writer.partners_.begin(), writer.partners_.end(), partners_.data() + first[t]);
    for (std::size_t i = 0; i < writer.ends_.size(); ++i) {
      offsets_[first[t] + i + 1] = first_entry[t] + writer.ends_[i];
    }
  });
}

Complex decay_rate(const IndexList& list, std::size_t i, const std::vector<Mode>& modes) {
  const int side = list.partner_offset(i);
  Complex sum = 0;
  double unpaired = 0;
  for (const Quanta q : list[side < 0 ? i - 1 : i]) {
    const Complex rate = static_cast<double>(q.count) * modes[q.mode].rate;
    const bool alone = modes[q.mode].conjugate == q.mode;
    sum += alone ? rate.real() : rate;
    unpaired += alone ? rate.imag() : 0;
  }
  return {sum.real(), side * sum.imag() + unpaired};
}

}  // namespace heomx::detail
