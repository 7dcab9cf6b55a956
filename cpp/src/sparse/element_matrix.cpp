#include "sparse/element_matrix.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <numeric>

#include "support/checks.hpp"

namespace heomx::detail {
namespace {

constexpr std::size_t chunk_rows = 512;

// A complex number in one vector register. std::complex would check each product for NaN.
using Pair = double __attribute__((vector_size(16)));

Pair load(const Complex* at) {
  Pair pair;
  std::memcpy(&pair, at, sizeof pair);
  return pair;
}

// Σ_i values[i] · x[columns[i] · stride], as two sums so that their additions overlap.
Complex row_product(const std::uint32_t* columns, const Complex* values, std::size_t count,
                    const Complex* x, std::size_t stride) {
  Pair real{};
  Pair imaginary{};
  Pair other_real{};
  Pair other_imaginary{};
  std::size_t i = 0;
  for (; i + 1 < count; i += 2) {
    const Pair first = load(x + columns[i] * stride);
    const Pair second = load(x + columns[i + 1] * stride);
    real += values[i].real() * first;
    imaginary += values[i].imag() * first;
    other_real += values[i + 1].real() * second;
    other_imaginary += values[i + 1].imag() * second;
  }
  if (i < count) {
    real += values[i].real() * load(x + columns[i] * stride);
    imaginary += values[i].imag() * load(x + columns[i] * stride);
  }
  real += other_real;
  imaginary += other_imaginary;
  return {real[0] - imaginary[1], real[1] + imaginary[0]};
}

}  // namespace

ElementLayout::ElementLayout(Team& team, const Supports& kept, bool is_packed,
                             std::size_t state_count)
    : supports(kept),
      packed(is_packed),
      states(state_count),
      mirrors(packed ? kept.own_size() : 0) {
  const std::size_t first = supports.own_begin();
  team.for_ranges(mirrors.size(), chunk_rows, [&](std::size_t begin, std::size_t end) {
    supports.for_elements(first + begin, first + end, [&](std::size_t ado, std::size_t element) {
      mirrors[element - first] = static_cast<std::uint32_t>(supports.mirror(ado, element) - first);
    });
  });
}

void ElementLayout::weigh(Team& team, double* x,
                          const std::function<Complex(std::size_t, std::size_t)>& factor) const {
  const std::size_t first = supports.own_begin();
  team.for_ranges(supports.own_size(), chunk_rows, [&](std::size_t begin, std::size_t end) {
    supports.for_elements(first + begin, first + end, [&](std::size_t ado, std::size_t element) {
      const std::size_t e = element - first;
      if (!packed) {
        const Complex weight = factor(ado, element);
        for (std::size_t s = 0; s < states; ++s)
          reinterpret_cast<Complex*>(x)[e * states + s] *= weight;
      } else if (e <= mirrors[e]) {
        const Complex value = factor(ado, element) * unpack(x, e);
        x[mirrors[e]] = value.real() - value.imag();
        x[e] = value.real() + value.imag();
      }
    });
  });
}

ElementMatrix::ElementMatrix(Team& team, const ElementLayout& layout, const Ranks& ranks,
                             bool transposed, double memory, const std::function<Row()>& make_row)
    : layout_(layout), ranks_(ranks) {
  const Supports& supports = layout.supports;
  const std::size_t own = supports.own_begin();
  const auto is_own = [&](std::size_t element) { return element - own < supports.own_size(); };
  // A rank's rows of the transpose have entries from the rows of every rank.
  const std::size_t first = transposed ? 0 : own;
  const Ranges ranges(transposed ? supports.size() : supports.own_size(), chunk_rows);
  chunks_.resize(ranges.count());
  std::vector<Row> rows(team.size());
  std::vector<std::vector<Entry>> drafts(team.size());
  std::atomic<std::size_t> taken = 0;
  team.for_each(ranges.count(), [&](std::size_t r, std::size_t worker) {
    if (static_cast<double>(taken) > memory) return;
    if (!rows[worker]) rows[worker] = make_row();
    Chunk& chunk = chunks_[r];
    std::vector<Entry>& draft = drafts[worker];
    draft.clear();
    const auto write_row = [&](std::size_t ado, std::size_t element) {
      if (layout.packed && layout.mirrors[element - own] < element - own) return;
      const auto start = static_cast<std::ptrdiff_t>(draft.size());
      rows[worker](ado, element, draft);
      if (transposed) {
        const auto elsewhere = [&](const Entry& entry) { return !is_own(entry.column); };
        draft.erase(std::remove_if(draft.begin() + start, draft.end(), elsewhere), draft.end());
      }
      chunk.rows.push_back(static_cast<std::uint32_t>(element - first));
      chunk.ends.push_back(static_cast<std::uint32_t>(draft.size()));
    };
    supports.for_elements(first + ranges.begin(r), first + ranges.end(r), write_row);
    chunk.columns.resize(draft.size());
    chunk.values.resize(draft.size());
    for (std::size_t i = 0; i < draft.size(); ++i) {
      chunk.columns[i] = draft[i].column;
      chunk.values[i] = draft[i].value;
    }
    taken += chunk.bytes() * (transposed ? 2 : 1);
  });
  if (ranks_.any(static_cast<double>(taken) > memory)) {
    const auto done = std::count_if(chunks_.begin(), chunks_.end(),
                                    [](const Chunk& chunk) { return !chunk.rows.empty(); });
    const double share = static_cast<double>(done + 1) / static_cast<double>(chunks_.size() + 1);
    check_memory(std::max(static_cast<double>(taken) / share, 1.01 * std::abs(memory) + 1), memory,
                 static_cast<double>(supports.ados().total), "or so for its sparse generator");
  }
  if (transposed) transpose();
  if (ranks_.several()) find_ghosts(team);
}

void ElementMatrix::transpose() {
  const std::size_t own = layout_.supports.own_begin();
  std::vector<std::uint32_t> next(layout_.supports.own_size());
  for (const Chunk& chunk : chunks_) {
    for (const std::uint32_t column : chunk.columns) ++next[column - own];
  }
  std::vector<Chunk> turned((next.size() + chunk_rows - 1) / chunk_rows);
  for (std::uint32_t row = 0; row < next.size(); ++row) {
    Chunk& chunk = turned[row / chunk_rows];
    const std::uint32_t start = chunk.ends.empty() ? 0 : chunk.ends.back();
    chunk.rows.push_back(row);
    chunk.ends.push_back(start + next[row]);
    next[row] = start;
  }
  for (Chunk& chunk : turned) {
    chunk.columns.resize(chunk.ends.back());
    chunk.values.resize(chunk.ends.back());
  }
  for (const Chunk& chunk : chunks_) {
    for (std::size_t r = 0, i = 0; r < chunk.rows.size(); ++r) {
      for (; i < chunk.ends[r]; ++i) {
        const std::size_t row = chunk.columns[i] - own;
        turned[row / chunk_rows].columns[next[row]] = chunk.rows[r];
        turned[row / chunk_rows].values[next[row]++] = chunk.values[i];
      }
    }
  }
  chunks_ = std::move(turned);
}

// Each rank tells the others which of their elements it reads.
void ElementMatrix::find_ghosts(Team& team) {
  const std::size_t own = layout_.supports.own_begin();
  const std::size_t size = layout_.supports.own_size();
  std::vector<bool> read(layout_.supports.size());
  for (const Chunk& chunk : chunks_) {
    for (const std::uint32_t column : chunk.columns) read[column] = true;
  }
  std::vector<double> ghosts;
  for (std::size_t element = 0; element < read.size(); ++element) {
    if (read[element] && element - own >= size) ghosts.push_back(static_cast<double>(element));
  }
  ghosts_ = ghosts.size();
  const auto place_of = [&](double element) {
    return static_cast<std::size_t>(std::lower_bound(ghosts.begin(), ghosts.end(), element) -
                                    ghosts.begin());
  };
  team.for_each(chunks_.size(), [&](std::size_t c, std::size_t) {
    for (std::uint32_t& column : chunks_[c].columns) {
      column =
          static_cast<std::uint32_t>(column - own < size ? column - own : size + place_of(column));
    }
  });

  std::vector<double> starts = ranks_.gather({static_cast<double>(own)});
  const std::size_t count = starts.size();
  starts.push_back(HUGE_VAL);
  std::vector<double> wanted(count);
  for (std::size_t r = 0; r < count; ++r)
    wanted[r] = static_cast<double>(place_of(starts[r + 1]) - place_of(starts[r]));
  const std::vector<double> all_wanted = ranks_.gather(wanted);
  std::vector<Communicator::Message> sends;
  std::vector<Communicator::Message> receives;
  peers_.reserve(count);
  for (std::size_t r = 0; r < count; ++r) {
    const auto in = static_cast<std::size_t>(wanted[r]);
    const auto out =
        static_cast<std::size_t>(all_wanted[r * count + static_cast<std::size_t>(ranks_.own())]);
    if (in + out == 0) continue;
    const auto rank = static_cast<int>(r);
    peers_.push_back(
        {rank, std::vector<double>(out), std::vector<Complex>(out * layout_.states), in});
    if (in > 0) sends.push_back({rank, &ghosts[place_of(starts[r])], in});
    if (out > 0) receives.push_back({rank, peers_.back().asked.data(), out});
  }
  ranks_.communicator()->start(sends, receives);
  ranks_.communicator()->finish();
}

void ElementMatrix::exchange(Complex* values) {
  const std::size_t states = layout_.states;
  const auto message = [](int rank, Complex* numbers, std::size_t count) {
    return Communicator::Message{rank, reinterpret_cast<double*>(numbers), 2 * count};
  };
  std::vector<Communicator::Message> sends;
  std::vector<Communicator::Message> receives;
  Complex* incoming = values + layout_.supports.own_size() * states;
  for (Peer& peer : peers_) {
    for (std::size_t i = 0; i < peer.asked.size(); ++i) {
      const std::size_t element =
          static_cast<std::size_t>(peer.asked[i]) - layout_.supports.own_begin();
      std::copy_n(values + element * states, states, &peer.outgoing[i * states]);
    }
    if (!peer.asked.empty())
      sends.push_back(message(peer.rank, peer.outgoing.data(), peer.outgoing.size()));
    if (peer.incoming > 0) receives.push_back(message(peer.rank, incoming, peer.incoming * states));
    incoming += peer.incoming * states;
  }
  ranks_.communicator()->start(sends, receives);
  ranks_.communicator()->finish();
}

std::size_t ElementMatrix::bytes() const {
  std::size_t sum = 0;
  for (const Chunk& chunk : chunks_) sum += chunk.bytes();
  for (const Peer& peer : peers_) sum += 8 * peer.asked.size() + 16 * peer.outgoing.size();
  return sum;
}

std::size_t ElementMatrix::entries() const {
  std::size_t sum = 0;
  for (const Chunk& chunk : chunks_) sum += chunk.columns.size();
  return sum;
}

std::vector<Complex> ElementMatrix::diagonal() const {
  std::vector<Complex> values(layout_.supports.own_size());
  for (const Chunk& chunk : chunks_) {
    for (std::size_t r = 0, i = 0; r < chunk.rows.size(); ++r) {
      const std::uint32_t row = chunk.rows[r];
      for (; i < chunk.ends[r]; ++i) values[row] += chunk.columns[i] == row ? chunk.values[i] : 0.0;
      if (layout_.packed) values[layout_.mirrors[row]] = std::conj(values[row]);
    }
  }
  return values;
}

void ElementMatrix::multiply(const Chunk& chunk, const Complex* values, double* out,
                             bool add) const {
  const std::size_t states = layout_.states;
  const auto put = [&](std::size_t at, double value) { out[at] = add ? out[at] + value : value; };
  for (std::size_t r = 0, start = 0; r < chunk.rows.size(); start = chunk.ends[r++]) {
    const std::size_t row = chunk.rows[r];
    const std::uint32_t* columns = chunk.columns.data() + start;
    const Complex* factors = chunk.values.data() + start;
    const std::size_t count = chunk.ends[r] - start;
    if (layout_.packed) {
      const Complex sum = row_product(columns, factors, count, values, 1);
      const std::size_t mirror = layout_.mirrors[row];
      put(row, sum.real() + (mirror == row ? 0 : sum.imag()));
      if (mirror != row) put(mirror, sum.real() - sum.imag());
      continue;
    }
    for (std::size_t s = 0; s < states; ++s) {
      const Complex sum = row_product(columns, factors, count, values + s, states);
      put(2 * (row * states + s), sum.real());
      put(2 * (row * states + s) + 1, sum.imag());
    }
  }
}

void ElementMatrix::multiply(Team& team, const double* x, Complex* scratch, double* out, bool add) {
  const std::size_t count = layout_.supports.own_size() * layout_.states;
  team.for_ranges(count, 8192, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i)
      scratch[i] = layout_.packed ? layout_.unpack(x, i) : Complex(x[2 * i], x[2 * i + 1]);
  });
  if (!peers_.empty()) exchange(scratch);
  team.for_each(chunks_.size(),
                [&](std::size_t c, std::size_t) { multiply(chunks_[c], scratch, out, add); });
}

}  // namespace heomx::detail
