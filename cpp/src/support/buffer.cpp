#include "support/buffer.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <new>

namespace heomx::detail {
namespace {

// Large arrays are mapped directly, so that freeing one returns its pages to the system.
constexpr std::size_t mapped_from = std::size_t{1} << 20U;
constexpr std::align_val_t cache_line{64};

}  // namespace

void* acquire(std::size_t bytes) {
  if (bytes < mapped_from) return ::operator new(bytes, cache_line);
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  // Links jump across the whole state, which small pages would turn into TLB misses.
  madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return memory;
}

void Release::operator()(void* memory) const noexcept {
  if (bytes < mapped_from) {
    ::operator delete(memory, cache_line);
  } else {
    munmap(memory, bytes);
  }
}

double physical_memory() {
  return static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
}

}  // namespace heomx::detail
