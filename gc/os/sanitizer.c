#include "gc/os/sanitizer.h"

#include "gc/base/common.h"

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
#define WEAK __attribute__((weak, visibility("default")))
WEAK void __tsan_release(void *address);
WEAK void __tsan_acquire(void *address);
WEAK void __asan_poison_memory_region(const volatile void *start, size_t size);
WEAK void __asan_unpoison_memory_region(const volatile void *start,
                                        size_t size);
WEAK void __lsan_register_root_region(const void *start, size_t size);
WEAK void __lsan_unregister_root_region(const void *start, size_t size);
WEAK void __asan_handle_no_return(void);
WEAK void *__asan_get_current_fake_stack(void);
WEAK void *__asan_addr_is_in_fake_stack(void *fake_stack, void *address,
                                        void **start, void **end);
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

void sanitizer_release(void *tag) {
  if (__tsan_release) __tsan_release(tag);
}

void sanitizer_acquire(void *tag) {
  if (__tsan_acquire) __tsan_acquire(tag);
}

bool sanitizer_watches_threads(void) { return __tsan_acquire != NULL; }

bool sanitizer_watches_addresses(void) {
  return __asan_poison_memory_region != NULL;
}

bool sanitizer_poisons(void) {
  return sanitizer_watches_addresses() || memcheck_running;
}

void sanitizer_poison(uintptr_t start, uintptr_t bytes) {
  if (sanitizer_watches_addresses())
    __asan_poison_memory_region((void *)start, bytes);
  if (memcheck_running) memcheck_mark(start, bytes, MEMCHECK_FORBIDDEN);
}

void sanitizer_unpoison(uintptr_t start, uintptr_t bytes) {
  if (sanitizer_watches_addresses())
    __asan_unpoison_memory_region((void *)start, bytes);
  if (memcheck_running) memcheck_mark(start, bytes, MEMCHECK_UNDEFINED);
}

void sanitizer_abandon_frames(void) {
  if (__asan_handle_no_return) __asan_handle_no_return();
}

void sanitizer_add_root(const void *start, uintptr_t bytes) {
  if (__lsan_register_root_region) __lsan_register_root_region(start, bytes);
}

void sanitizer_remove_root(const void *start, uintptr_t bytes) {
  if (__lsan_unregister_root_region) {
    __lsan_unregister_root_region(start, bytes);
  }
}

void *sanitizer_fake_stack(void) {
  return __asan_get_current_fake_stack ? __asan_get_current_fake_stack() : NULL;
}

void sanitizer_visit_fake_frames(void *fake_stack, struct range stack,
                                 range_visitor *visit, void *context) {
  if (!fake_stack) return;
  const struct range anywhere = {1, UINTPTR_MAX};
  for (uintptr_t word; (word = conservative_next(&stack, anywhere));) {
    void *start;
    void *end;
    if (__asan_addr_is_in_fake_stack(fake_stack, (void *)word, &start, &end)) {
      visit(context, (struct range){(uintptr_t)start, (uintptr_t)end});
    }
  }
}
