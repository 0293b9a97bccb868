/* Units and small helpers that every folder uses. */
#ifndef ECRU_GC_BASE_COMMON_H
#define ECRU_GC_BASE_COMMON_H

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
#define MICROSECOND ((uint64_t)1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)

#define CACHE_LINE 64
#define CACHE_ALIGNED __attribute__((aligned(CACHE_LINE)))

#define INLINE __attribute__((always_inline)) static inline

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

#define container_of(pointer, type, member) \
  ((type *)((char *)(pointer)-offsetof(type, member)))

#define load_relaxed(object) atomic_load_explicit(object, memory_order_relaxed)
#define load_acquire(object) atomic_load_explicit(object, memory_order_acquire)
#define store_relaxed(object, value) \
  atomic_store_explicit(object, value, memory_order_relaxed)
#define store_release(object, value) \
  atomic_store_explicit(object, value, memory_order_release)
#define add_relaxed(object, value) \
  atomic_fetch_add_explicit(object, value, memory_order_relaxed)

static inline uint64_t min_u64(uint64_t a, uint64_t b) { return a < b ? a : b; }
static inline uint64_t max_u64(uint64_t a, uint64_t b) { return a > b ? a : b; }

/* Makes a maximum at least `value`. */
static inline void raise_relaxed(_Atomic uint64_t *most, uint64_t value) {
  uint64_t seen = load_relaxed(most);
  while (seen < value &&
         !atomic_compare_exchange_weak_explicit(
             most, &seen, value, memory_order_relaxed, memory_order_relaxed)) {
  }
}

/* a - b, or 0 if that is negative. */
static inline uint64_t excess(uint64_t a, uint64_t b) {
  return a > b ? a - b : 0;
}

/* For the baseline of x86-64, the builtin would be a call. */
static inline unsigned count_bits(uint64_t bits) {
  bits -= bits >> 1 & 0x5555555555555555;
  bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
  return ((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

/* `unit` is a power of two. */
static inline uintptr_t round_down(uintptr_t value, uintptr_t unit) {
  return value & ~(unit - 1);
}
static inline uintptr_t round_up(uintptr_t value, uintptr_t unit) {
  return round_down(value + unit - 1, unit);
}

/* `value` is not 0. */
static inline unsigned floor_log2(uint64_t value) {
  return 63U - (unsigned)__builtin_clzll(value);
}

/* The real libc function `name`, past ecru-posix's wrapper, which Ecru's own
   calls must not enter. A dynamically linked program defines
   ecru_abi_original_NAME for the wrappers that would do harm. __real_NAME is
   resolved only by the linker's --wrap. With neither, `name` itself will do. */
#define UNWRAPPED(name)                                 \
  __extension__({                                       \
    extern __typeof__(name) ecru_abi_original_##name    \
        __attribute__((weak, visibility("default")));   \
    extern __typeof__(name) __real_##name               \
        __attribute__((weak, visibility("default")));   \
    ecru_abi_original_##name ? ecru_abi_original_##name \
    : __real_##name          ? __real_##name            \
                             : name;                             \
  })

#endif
