#include "mutator_api/libgc/allocation.h"

#include <errno.h>
#include <string.h>

#include "gc/os/address_table.h"
#include "gc/os/log.h"
#include "mutator_api/libgc/collection.h"
#include "mutator_api/libgc/finalization.h"
#include "mutator_api/libgc/freed.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/termination.h"
#include "mutator_api/libgc/tuning.h"

static void *give_null(size_t size) {
  (void)size;
  return NULL;
}

EXPORT void *(*GC_oom_fn)(size_t size) = give_null;

ACCESSORS(oom_fn, GC_oom_fn)

EXPORT void GC_abort_on_oom(void) {
  log_fatal("the program has run out of memory; raise its limit");
}

/* Maps each uncollectable object to the handle that keeps it alive. Handles are
   traced concurrently, whereas a table of roots would lengthen every flip.
   Guarded by the allocation lock. */
static struct address_table uncollectable;

/* Lets GC_free skip the lock for most ordinary objects. Every address that has
   ever been in `uncollectable` has its bit set. Read relaxed. */
#define FILTER_BITS 4096
static _Atomic uint64_t filter[FILTER_BITS / 64];

size_t allocation_padded(size_t size) {
  return size == SIZE_MAX ? size : size + load_relaxed(&tuning_padding);
}

/* Boehm does not collect before its first heap is full, and a program may set
   up its callbacks one by one until then. */
#define FIRST_HEAP (256 * KIB)

void allocation_prepare(void) {
  struct collector *collector = layer_start_unlocked("an object was allocated");
  collection_follow_dont_gc(collector);
  if (unlikely(termination_is_withheld()) &&
      heap_handed_out(&collector->heap) >= FIRST_HEAP)
    termination_allow();
  collection_serve_start();
  finalization_serve();
}

void *allocation_slow(size_t size, allocator *take, uintptr_t detail) {
  allocation_prepare();
  void *object = take(allocation_padded(size), detail);
  /* An allocation runs cycles before it fails. Those may have made finalizers
     due, and running them may free memory. */
  while (unlikely(!object) && finalization_serve()) {
    object = take(allocation_padded(size), detail);
  }
  if (likely(object)) return object;
  layer_warn("ecru: no memory for an object of %lu bytes\n", size);
  errno = ENOMEM;
  return plain_load(GC_oom_fn)(size);
}

static void *take_freed(unsigned size_class, uintptr_t kind) {
  unsigned tread = 2 * size_class + (unsigned)kind;
  if (likely(!freed_has(tread))) return NULL;
  layer_lock();
  void *object = freed_take(tread);
  layer_unlock();
  if (object && kind == ECRU_ABI_SCANNED) {
    memset(object, 0, size_class_bytes(size_class));
  }
  return object;
}

void *allocation_take(size_t size, uintptr_t kind) {
  void *object =
      size <= SMALL_MAX ? take_freed(size_class_of(size), kind) : NULL;
  return object ? object : ecru_abi_bump(size, (unsigned)kind);
}

__attribute__((noinline)) static void *allocate_slowly(size_t size,
                                                       unsigned kind) {
  return allocation_slow(size, allocation_take, kind);
}

/* This needs no check that Ecru has started: until then the thread has no cells
   to bump through. A size that overflows with the padding takes the slow path
   too. */
static inline void *allocate(size_t size, unsigned kind) {
  void *object = ecru_abi_try_bump(size + load_relaxed(&tuning_padding), kind);
  return likely(object) ? object : allocate_slowly(size, kind);
}

EXPORT void *GC_malloc(size_t size) { return allocate(size, ECRU_ABI_SCANNED); }

EXPORT void *GC_malloc_atomic(size_t size) {
  return allocate(size, ECRU_ABI_DATA);
}

EXPORT_ALIAS(GC_malloc_ignore_off_page, GC_malloc);
EXPORT_ALIAS(GC_malloc_stubborn, GC_malloc);
EXPORT_ALIAS(GC_malloc_atomic_ignore_off_page, GC_malloc_atomic);

/* Returns a list of objects, linked through their first words. */
EXPORT void *GC_malloc_many(size_t size) {
  void *list = NULL;
  size = max_u64(size, WORD);
  for (size_t count = max_u64(4 * KIB / size, 1); count; count--) {
    void **object = allocate(size, ECRU_ABI_SCANNED);
    if (!object) break;
    *object = list;
    list = object;
  }
  return list;
}

static void *take_aligned(size_t size, uintptr_t alignment) {
  return ecru_alloc_aligned(alignment, size);
}

static bool is_power_of_two(size_t number) {
  return number && !(number & (number - 1));
}

EXPORT void *GC_memalign(size_t alignment, size_t size) {
  if (alignment <= GRANULE) return allocate(size, ECRU_ABI_SCANNED);
  if (!is_power_of_two(alignment)) {
    layer_warn("ecru: the alignment %lu is not a power of two\n", alignment);
    errno = EINVAL;
    return NULL;
  }
  return allocation_slow(size, take_aligned, alignment);
}

EXPORT int GC_posix_memalign(void **result, size_t alignment, size_t size) {
  if (alignment < WORD || !is_power_of_two(alignment)) return EINVAL;
  void *object = GC_memalign(alignment, size);
  if (!object) return ENOMEM;
  *result = object;
  return 0;
}

void allocation_copy(void *to, const void *from, size_t bytes) {
  memcpy(to, from, bytes);
  ecru_keep_alive(from);
  ecru_keep_alive(to);
}

EXPORT char *GC_strndup(const char *string, size_t most) {
  size_t length = strnlen(string, most);
  char *duplicate = allocate(length + 1, ECRU_ABI_DATA);
  if (!duplicate) return NULL;
  allocation_copy(duplicate, string, length);
  duplicate[length] = '\0';
  return duplicate;
}

EXPORT char *GC_strdup(const char *string) {
  return string ? GC_strndup(string, SIZE_MAX) : NULL;
}

static size_t filter_bit(const void *object) {
  return (uintptr_t)object / GRANULE % FILTER_BITS;
}

void *allocation_keep(void *object) {
  struct ecru_handle *handle = object ? ecru_handle_create(object) : NULL;
  if (!handle) return NULL;
  size_t bit = filter_bit(object);
  atomic_fetch_or(&filter[bit / 64], (uint64_t)1 << bit % 64);
  layer_lock();
  bool added = address_table_add(
      &uncollectable,
      (struct entry){.key = (uintptr_t)object, .value = handle});
  layer_unlock();
  if (!added) ecru_handle_release(handle);
  return added ? object : NULL;
}

static void *take_uncollectable(size_t size, uintptr_t kind) {
  return allocation_keep(allocation_take(size, kind));
}

EXPORT void *GC_malloc_uncollectable(size_t size) {
  return allocation_slow(size, take_uncollectable, ECRU_ABI_SCANNED);
}

EXPORT void *GC_malloc_atomic_uncollectable(size_t size) {
  return allocation_slow(size, take_uncollectable, ECRU_ABI_DATA);
}

/* The handle of an uncollectable object, or NULL. */
static struct ecru_handle *find_handle(const void *object, bool remove) {
  size_t bit = filter_bit(object);
  if (!(load_relaxed(&filter[bit / 64]) >> bit % 64 & 1)) return NULL;
  layer_lock();
  struct entry *entry = address_table_find(&uncollectable, (uintptr_t)object);
  struct ecru_handle *handle = entry ? entry->value : NULL;
  if (entry && remove) address_table_remove(&uncollectable, entry);
  layer_unlock();
  return handle;
}

bool allocation_is_kept(const void *object) {
  return find_handle(object, false) != NULL;
}

void allocation_release(const void *object) {
  struct ecru_handle *handle = find_handle(object, true);
  if (!handle) return;
  layer_start_unlocked("an uncollectable object was freed");
  ecru_handle_release(handle);
}

/* The cell that `pointer` points into. Its start is 0 if there is none. */
static struct range find_cell(const void *pointer, unsigned *kind) {
  if (!layer_if_started()) return (struct range){0, 0};
  struct range cell = heap_find(&layer_enter()->heap, (uintptr_t)pointer, kind);
  layer_leave();
  ecru_keep_alive(pointer);
  return cell;
}

EXPORT void *GC_base(void *pointer) {
  unsigned kind;
  return (void *)find_cell(pointer, &kind).start;
}

EXPORT size_t GC_size(const void *object) {
  unsigned kind;
  struct range cell = find_cell(object, &kind);
  return cell.end - cell.start;
}

EXPORT int GC_is_heap_ptr(const void *pointer) {
  struct collector *collector = layer_if_started();
  return collector && range_contains(arena_bounds(&collector->heap.arena),
                                     (uintptr_t)pointer);
}
