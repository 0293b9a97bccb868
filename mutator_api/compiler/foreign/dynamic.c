/* The dynamic linker looks in the program first, so these definitions get the
   calls of every shared library. They are weak: a program's own win, and so do
   a sanitizer's. */
#include <dlfcn.h>
#include <stdatomic.h>

#include "mutator_api/compiler/foreign/foreign.h"

static void leak(void *pointer) { (void)pointer; }

/* Every thread would store the same. The last is set once all are. */
static void (*_Atomic next_free)(void *);
static void *(*_Atomic next_realloc)(void *, size_t);
static size_t (*_Atomic next_malloc_usable_size)(void *);

/* dlsym may free the text of an earlier error. It also clears that error, so it
   had better not run in the middle of the program's own calls. */
__attribute__((constructor(101))) static void find_next(void) {
  if (atomic_load_explicit(&next_malloc_usable_size, memory_order_acquire)) {
    return;
  }
  void (*none)(void *) = NULL;
  atomic_compare_exchange_strong(&next_free, &none, leak);
  next_free = (void (*)(void *))dlsym(RTLD_NEXT, "free");
  next_realloc = (void *(*)(void *, size_t))dlsym(RTLD_NEXT, "realloc");
  next_malloc_usable_size =
      (size_t(*)(void *))dlsym(RTLD_NEXT, "malloc_usable_size");
}

#define SAME(name) name
#define LOAD(name) atomic_load_explicit(&next_##name, memory_order_relaxed)
#define FOUND(name) (LOAD(name) ? LOAD(name) : (find_next(), LOAD(name)))

DEFINE_FOREIGN_CALLS(SAME, FOUND)
