// Ecru for C++11 and later, with any compiler. The rules in ecru.h hold.
#ifndef ECRU_HPP
#define ECRU_HPP

#include <cstdlib>
#include <exception>
#include <new>
#include <type_traits>
#include <utility>

#include "ecru.h"

namespace ecru {

// A pointer for the fields of collected objects: each way of setting it has the
// barrier. Anywhere else a plain pointer does as well.
template <typename T>
class ptr {
 public:
  ptr() noexcept : pointer_(nullptr) {}
  ptr(T *pointer) noexcept { ecru_store(&pointer_, pointer); }
  ptr(const ptr &other) noexcept : ptr(other.get()) {}

  template <typename U, typename = typename std::enable_if<
                            std::is_convertible<U *, T *>::value>::type>
  ptr(const ptr<U> &other) noexcept : ptr(other.get()) {}

  ptr &operator=(T *pointer) noexcept {
    ecru_store(&pointer_, pointer);
    return *this;
  }

  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment): it stores the same
  ptr &operator=(const ptr &other) noexcept { return *this = other.get(); }

  template <typename U>
  ptr &operator=(const ptr<U> &other) noexcept {
    return *this = other.get();
  }

  // An acquire load, as each store is a release.
  T *get() const noexcept { return ecru_load(&pointer_); }
  T *operator->() const noexcept { return get(); }
  operator T *() const noexcept { return get(); }

 private:
  T *pointer_;
};

namespace abi {

inline void *allocated(void *memory) {
  if (memory) return memory;
#ifdef __cpp_exceptions
  throw std::bad_alloc();
#else
  std::terminate();
#endif
}

template <typename T>
void destroy(void *object, void *) {
  static_cast<T *>(object)->~T();
}

}  // namespace abi

// A new collected T, whose destructor never runs. Throws std::bad_alloc.
template <typename T, typename... Arguments>
T *make(Arguments &&...arguments) {
  void *memory = alignof(T) <= ECRU_ABI_GRANULE
                     ? ecru_alloc(sizeof(T))
                     : ecru_alloc_aligned(alignof(T), sizeof(T));
  return ::new (abi::allocated(memory))
      T(std::forward<Arguments>(arguments)...);
}

// make<T>(ecru::with_destructor, ...): the destructor runs as a finalizer does.
enum with_destructor_t { with_destructor };

template <typename T, typename... Arguments>
T *make(with_destructor_t, Arguments &&...arguments) {
  T *object = make<T>(std::forward<Arguments>(arguments)...);
  void *address = const_cast<void *>(static_cast<const void *>(object));
  void *finalizer = ecru_finalizer_add(address, abi::destroy<T>, nullptr);
  if (!finalizer) object->~T();
  abi::allocated(finalizer);
  return object;
}

// For containers whose elements hold collected pointers. Its memory is a root
// until it is deallocated, so plain stores suffice, and every flip scans it.
template <typename T>
struct allocator {
  using value_type = T;

  allocator() noexcept {}
  template <typename U>
  allocator(const allocator<U> &) noexcept {}

  T *allocate(std::size_t count) {
    std::size_t bytes = count * sizeof(T);
    std::size_t alignment =
        alignof(T) < sizeof(void *) ? sizeof(void *) : alignof(T);
    void *memory = nullptr;
    if (count > SIZE_MAX / sizeof(T) ||
        posix_memalign(&memory, alignment, bytes ? bytes : 1)) {
      abi::allocated(nullptr);
    }
    // Stale pointers would keep garbage alive.
    __builtin_memset(memory, 0, bytes);
    if (bytes && ecru_add_roots(memory, bytes)) {
      std::free(memory);
      abi::allocated(nullptr);
    }
    return static_cast<T *>(memory);
  }

  void deallocate(T *memory, std::size_t count) noexcept {
    void *address = const_cast<void *>(static_cast<const void *>(memory));
    if (count) ecru_remove_roots(address, count * sizeof(T));
    std::free(address);
  }
};

template <typename T, typename U>
bool operator==(const allocator<T> &, const allocator<U> &) noexcept {
  return true;
}

template <typename T, typename U>
bool operator!=(const allocator<T> &, const allocator<U> &) noexcept {
  return false;
}

}  // namespace ecru

#endif
