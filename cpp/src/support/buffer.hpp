// A large array that is left uninitialized, so that the threads that use it touch it first.
#pragma once

#include <cstddef>
#include <memory>

namespace heomx::detail {

struct Release {
  std::size_t bytes = 0;
  void operator()(void* memory) const noexcept;
};
/// At least 64-byte aligned. Release{bytes} frees it.
void* acquire(std::size_t bytes);

template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(std::size_t size)
      : values_(static_cast<T*>(acquire(size * sizeof(T))), Release{size * sizeof(T)}) {}

  std::size_t bytes() const { return values_ ? values_.get_deleter().bytes : 0; }
  std::size_t size() const { return bytes() / sizeof(T); }
  bool empty() const { return bytes() == 0; }
  T* data() { return values_.get(); }
  const T* data() const { return values_.get(); }
  T& operator[](std::size_t i) { return values_.get()[i]; }
  const T& operator[](std::size_t i) const { return values_.get()[i]; }

 private:
  std::unique_ptr<T, Release> values_;
};

/// Bytes of RAM in this machine.
double physical_memory();

}  // namespace heomx::detail
