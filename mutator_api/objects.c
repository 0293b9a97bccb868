/* Allocating, resizing and finding objects. */
#define ECRU_ABI_OUT_OF_LINE

#include <errno.h>
#include <string.h>

#include "gc/alloc/allocate.h"
#include "gc/alloc/grow.h"
#include "gc/alloc/refill.h"
#include "gc/runtime/collector.h"
#include "mutator_api/caller.h"
#include "mutator_api/ecru.h"
#include "mutator_api/forking.h"
#include "mutator_api/runtime.h"
#include "mutator_api/sampling.h"
#include "mutator_api/types.h"

/* Guarded by instance_small_lock. */
static struct handler {
  ecru_oom_handler *fn;
  void *arg;
} handler;

static __thread bool in_handler __attribute__((tls_model("initial-exec")));

void ecru_set_oom_handler(ecru_oom_handler *fn, void *arg) {
  struct mutator *self = caller_is_attached() ? caller_enter() : NULL;
  lock_acquire(&instance_small_lock);
  handler = (struct handler){fn, arg};
  lock_release(&instance_small_lock);
  if (self) mutator_leave(self);
}

/* Returns whether to try the allocation again. */
static bool ask_handler(size_t size) {
  struct mutator *self = caller_enter();
  lock_acquire(&instance_small_lock);
  struct handler call = handler;
  lock_release(&instance_small_lock);
  mutator_leave(self);
  if (!call.fn || in_handler) return false;
  in_handler = true;
  bool again = call.fn(size, call.arg);
  in_handler = false;
  return again;
}

static void *fail(void) {
  struct mutator *self = caller_is_attached() ? caller_enter() : NULL;
  if (self) {
    allocate_note_failure(&collector_of(self)->allocator);
    mutator_leave(self);
  }
  errno = ENOMEM;
  return NULL;
}

/* The words of cpu_call_with_registers_saved. The last holds the request's kind
   and tread, and then the object. */
enum { SIZE, ALIGNMENT, OBJECT };

/* The collector's frames are not scanned, so allocate must pass no safepoint
   once it has a cell. */
static uintptr_t allocate_entry(uintptr_t *words) {
  const struct large_request request = {words[SIZE], words[ALIGNMENT],
                                        words[OBJECT] % 2,
                                        (unsigned)(words[OBJECT] / 2)};
  int saved_errno = errno;
  forking_recover();
  for (struct mutator *self; (self = caller_enter());) {
    mutator_enter_from(self, (uintptr_t)words);
    struct collector *collector = collector_of(self);
    bool possible = allocate_is_possible(&collector->allocator, request);
    bool is_sample = unlikely(collector->samples) && possible &&
                     samples_choose(collector->samples, &self->cache, request);
    words[OBJECT] =
        possible ? (uintptr_t)allocate(&collector->allocator, self, request)
                 : 0;
    if (is_sample && words[OBJECT]) sampling_take(self, words, words[OBJECT]);
    mutator_leave_from(self, (uintptr_t)words);
    if (words[OBJECT]) {
      errno = saved_errno;
      return words[OBJECT];
    }
    if (!possible || !ask_handler(request.size)) break;
  }
  return (uintptr_t)fail();
}

INLINE void *allocate_slowly(struct large_request request) {
  return (void *)cpu_call_with_registers_saved(
      request.size, request.alignment, 2 * request.typed_tread + request.kind,
      allocate_entry);
}

INLINE void *allocate_plain(size_t size, unsigned kind) {
  return allocate_slowly((struct large_request){size, GRANULE, kind, 0});
}

/* These two are for a running thread, and a size that has an inline path. */

INLINE void *take_scattered(size_t size, unsigned kind) {
  size_t size_class = (size - 1) / GRANULE;
  struct cache *cache = &caller_running()->cache;
  return scatter_take(&cache->segments[2 * size_class + kind].scatter,
                      (size_class + 1) * GRANULE);
}

/* Most refills need no safepoint, and so can do without the slow path's entry.
   A request is answered there, where this function's frame is not scanned. */
__attribute__((noinline)) static void *refill_and_take(size_t size,
                                                       unsigned kind) {
  if (unlikely(fork_parent)) return allocate_plain(size, kind);
  struct mutator *self = caller_running();
  struct allocator *allocator = &collector_of(self)->allocator;
  unsigned tread = 2 * size_class_of(size) + kind;
  mutator_enter(self);
  bool ready = !allocate_pays_for_each_run(allocator, self) &&
               self->cache.segments[tread].countdown.to_sample != 1 &&
               refill_run(allocator, self, tread);
  if (ready) cpu_clear_scratch();
  if (!mutator_try_leave(self) || !ready) return allocate_plain(size, kind);
  void *cell = take_scattered(size, kind);
  return cell ? cell : ecru_abi_try_bump(size, kind);
}

/* The inline path's bump, for a running thread and a larger size. */
INLINE void *try_bump_larger(size_t size, unsigned kind) {
  if (size - 1 >= ECRU_ABI_RUN_BYTES) return NULL;
  unsigned size_class = size_class_of(size);
  struct ecru_abi_run *run = &ecru_abi_runs[2 * size_class + kind];
  uintptr_t cell = __atomic_load_n(&run->cursor, __ATOMIC_RELAXED);
  if (cell == run->limit) return NULL;
  return ecru_abi_take(run, cell, cell + size_class_bytes(size_class));
}

void *ecru_abi_alloc(size_t size, unsigned kind) {
  if (unlikely(!caller_is_running())) return allocate_plain(size, kind);
  if (likely(size - 1 < ECRU_ABI_INLINE_MAX)) {
    void *cell = take_scattered(size, kind);
    return likely(cell) ? cell : refill_and_take(size, kind);
  }
  void *cell = try_bump_larger(size, kind);
  return cell ? cell : allocate_plain(size, kind);
}

void *ecru_alloc(size_t size) { return ecru_abi_bump(size, ECRU_ABI_SCANNED); }

void *ecru_alloc_data(size_t size) {
  return ecru_abi_bump(size, ECRU_ABI_DATA);
}

void *ecru_alloc_aligned(size_t alignment, size_t size) {
  if (!alignment || alignment & (alignment - 1)) {
    errno = EINVAL;
    return NULL;
  }
  return allocate_slowly(
      (struct large_request){size, alignment, ECRU_ABI_SCANNED, 0});
}

void *ecru_alloc_array(size_t count, size_t size) {
  size_t bytes;
  return ecru_alloc(__builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX
                                                                : bytes);
}

/* Its `typed_tread` is 0 if memory ran out. */
static struct large_request typed_request(struct layout *layout, size_t size) {
  struct large_request request = {
      max_u64(size, layout->size), layout->alignment,
      layout->has_pointers ? ECRU_ABI_SCANNED : ECRU_ABI_DATA, 0};
  request.typed_tread = types_tread(layout, request_class(request));
  return request;
}

/* `type` is NULL, or is told its tread if this is one for single objects. */
static void *allocate_typed(struct layout *layout, size_t size,
                            struct ecru_type *type) {
  struct large_request request = typed_request(layout, size);
  if (!request.typed_tread) return fail();
  if (type && request_class(request) != LARGE_CLASS &&
      !__atomic_load_n(&type->abi_tread, __ATOMIC_RELAXED)) {
    __atomic_store_n(&type->abi_tread, request.typed_tread, __ATOMIC_RELAXED);
  }
  return allocate_slowly(request);
}

/* NULL with errno set. */
static struct layout *registered(struct ecru_type *type) {
  int error = ecru_type_register(type);
  if (error) errno = error;
  return error ? NULL : type_layout(type);
}

void *ecru_abi_alloc_typed(struct ecru_type *type) {
  struct layout *layout = registered(type);
  return layout ? allocate_typed(layout, layout->size, type) : NULL;
}

void *ecru_alloc_typed(struct ecru_type *type) {
  return ecru_abi_bump_typed(type);
}

void *ecru_alloc_typed_array(struct ecru_type *type, size_t count) {
  struct layout *layout = registered(type);
  if (!layout) return NULL;
  size_t each = layout->flexible.size;
  size_t bytes;
  if (__builtin_mul_overflow(count, each ? each : layout->size, &bytes) ||
      __builtin_add_overflow(bytes, each ? layout->flexible.offset : 0,
                             &bytes)) {
    return fail();
  }
  return allocate_typed(layout, bytes, NULL);
}

/* For a moment, memcpy may hold an address only as a difference. */
static void *copy_data(void *to, const void *from, size_t bytes) {
  memcpy(to, from, bytes);
  ecru_keep_alive(from);
  ecru_keep_alive(to);
  return to;
}

char *ecru_strdup(const char *string) {
  size_t size = strlen(string) + 1;
  char *copy = ecru_alloc_data(size);
  return copy ? copy_data(copy, string, size) : NULL;
}

struct object {
  char *start; /* NULL if there is none */
  size_t size;
  size_t capacity; /* with the spare bytes */
  unsigned kind;
  struct layout *layout; /* or NULL */
};

static struct object find(const void *pointer) {
  struct object object = {0};
  struct mutator *self = caller_enter();
  if (!self) return object;
  struct heap *heap = &collector_of(self)->heap;
  struct range cell = heap_find(heap, (uintptr_t)pointer, &object.kind);
  if (cell.start) {
    object.start = (char *)cell.start;
    object.capacity = cell.end - cell.start;
    object.size = large_object_size(heap, cell);
    object.layout = (struct layout *)heap_layout_at(heap, cell.start);
  }
  mutator_leave(self);
  ecru_keep_alive(pointer);
  return object;
}

void *ecru_base(const void *pointer) { return find(pointer).start; }

size_t ecru_size(const void *pointer) { return find(pointer).size; }

/* A trace function is told the cell's size, which must then be the object's. */
static bool is_traced(struct object object) {
  return object.layout && object.layout->traced;
}

/* An object moves out once it would use under half of its cell, or under a
   third of one with spare bytes. */
static bool fits_well(struct object old, size_t size) {
  size_t most_unused = old.size < old.capacity ? 2 * size : size;
  return size <= old.capacity &&
         old.capacity - size <= max_u64(most_unused, GRANULE);
}

static void resize_within_cell(struct object old, size_t size) {
  /* What is cut off keeps nothing alive, and is zero if it is regained. */
  if (size < old.size && (old.kind == ECRU_ABI_SCANNED || old.layout)) {
    memset(old.start + size, 0, old.size - size);
  }
  if (old.capacity <= SMALL_MAX || is_traced(old)) return;
  struct mutator *self = caller_enter();
  large_set_object_size(&collector_of(self)->heap, (uintptr_t)old.start, size);
  mutator_leave(self);
}

/* As grow_object, for any size. */
static void *try_to_grow(struct object old, size_t size) {
  if (size <= max_u64(old.capacity, SMALL_MAX) || is_traced(old)) return NULL;
  int saved_errno = errno;
  forking_recover();
  struct large_request request =
      old.layout ? typed_request(old.layout, size)
                 : (struct large_request){size, GRANULE, old.kind, 0};
  void *grown = NULL;
  if (!old.layout || request.typed_tread) {
    struct mutator *self = caller_enter();
    grown =
        grow_object(&collector_of(self)->allocator, self, old.start, request);
    mutator_leave(self);
  }
  if (grown) sampling_note_growth(grown);
  ecru_keep_alive(old.start);
  errno = saved_errno;
  return grown;
}

void *ecru_realloc(void *object, size_t size) {
  if (!object) return ecru_alloc(size);
  struct object old = find(object);
  if (old.start != object) {
    errno = caller_is_attached() ? EINVAL : ENOMEM;
    return NULL;
  }
  if (fits_well(old, size)) {
    resize_within_cell(old, size);
    return object;
  }
  void *moved = try_to_grow(old, size);
  if (moved == object) return object;
  if (!moved) {
    moved = old.layout ? allocate_typed(old.layout, size, NULL)
                       : ecru_abi_bump(size, old.kind);
  }
  if (!moved) return NULL;
  size_t kept = min_u64(size, old.size);
  return old.kind == ECRU_ABI_SCANNED ? ecru_copy(moved, object, kept)
                                      : copy_data(moved, object, kept);
}
