#include "mutator_api/libgc/runtimes/kinds.h"

#include <string.h>

#include "gc/os/log.h"
#include "mutator_api/libgc/allocation.h"
#include "mutator_api/libgc/finalizer_table.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/runtimes/descriptors.h"

#define MOST_KINDS 32

/* GC_generic_malloc_many makes lists of about this size, as Boehm does. */
#define LIST_BYTES (4 * KIB)
#define LONGEST_LIST 128

/* The entries of a list of free objects of each size, which Ecru does not use.
 */
#define FREE_LIST_ENTRIES 129

typedef int disclaim_fn(void *object);

/* The fields are stored with release, and then read without a lock. */
static struct kind {
  uintptr_t descriptor;
  bool adds_size;
  _Atomic(struct ecru_type *) type; /* made at the first allocation */
  bool disclaims_in_order;
  _Atomic(disclaim_fn *) disclaim;
} kinds[MOST_KINDS];

static _Atomic unsigned kind_count = FIRST_ADDED_KIND;

EXPORT void **GC_new_free_list(void) {
  static void *never_used[FREE_LIST_ENTRIES];
  return never_used;
}

EXPORT_ALIAS(GC_new_free_list_inner, GC_new_free_list);

/* Objects of every added kind are cleared. */
EXPORT unsigned GC_new_kind(void **free_list, uintptr_t descriptor,
                            int adds_size, int clears) {
  (void)free_list;
  (void)clears;
  unsigned number = atomic_fetch_add(&kind_count, 1);
  if (number >= MOST_KINDS) {
    log_fatal("GC_new_kind was called for over %d kinds", MOST_KINDS);
  }
  kinds[number].descriptor = descriptor;
  kinds[number].adds_size = adds_size;
  return number;
}

EXPORT_ALIAS(GC_new_kind_inner, GC_new_kind);

static struct kind *added_kind(int number) {
  if (number < FIRST_ADDED_KIND ||
      (unsigned)number >= atomic_load(&kind_count)) {
    log_fatal("%d is not a kind that GC_new_kind has made", number);
  }
  return &kinds[number];
}

/* NULL if memory ran out. */
static struct ecru_type *type_of(struct kind *kind) {
  struct ecru_type *type = load_acquire(&kind->type);
  if (likely(type)) return type;
  struct ecru_type *made =
      descriptor_object_type(kind->descriptor, kind->adds_size);
  return !made || atomic_compare_exchange_strong(&kind->type, &type, made)
             ? made
             : type;
}

/* Disclaim procedures run as finalizers do, after any that the object has.
   Their entry is for its second byte, so that it can have both. */

static void disclaim(void *second_byte, void *arg);

/* The caller holds the allocation lock. */
static bool await_disclaim(struct heap *heap, char *object, struct kind *kind) {
  struct finalizer_call old;
  return finalizer_table_set(
      heap, (struct finalizer_call){object + 1, kind ? disclaim : NULL, kind},
      kind && kind->disclaims_in_order ? ORDER_LAST : ORDER_LAST_UNORDERED,
      &old);
}

static void disclaim(void *second_byte, void *arg) {
  struct kind *kind = arg;
  char *object = (char *)second_byte - 1;
  struct heap *heap = &layer_lock()->heap;
  if (load_acquire(&kind->disclaim)(object)) await_disclaim(heap, object, kind);
  layer_unlock();
}

void kinds_forget_disclaim(struct heap *heap, void *object) {
  await_disclaim(heap, object, NULL);
}

EXPORT void GC_register_disclaim_proc(int number, disclaim_fn *fn,
                                      int marks_from_all) {
  struct kind *kind = added_kind(number);
  if (load_acquire(&kind->type)) {
    log_line(
        "GC_register_disclaim_proc does not cover the objects that the kind "
        "has already");
  }
  kind->disclaims_in_order = marks_from_all;
  store_release(&kind->disclaim, fn);
}

/* Allocation */

static void *take_of_kind(size_t size, uintptr_t number) {
  if (number < FIRST_ADDED_KIND) {
    unsigned plain = number == KIND_NORMAL || number == KIND_UNCOLLECTABLE
                         ? ECRU_ABI_SCANNED
                         : ECRU_ABI_DATA;
    return number < KIND_UNCOLLECTABLE
               ? allocation_take(size, plain)
               : allocation_keep(allocation_take(size, plain));
  }
  struct kind *kind = added_kind((int)number);
  struct ecru_type *type = type_of(kind);
  void *object = type ? ecru_alloc_typed_array(type, excess(size, WORD)) : NULL;
  if (!object || !load_acquire(&kind->disclaim)) return object;
  bool awaited = await_disclaim(&layer_lock()->heap, object, kind);
  layer_unlock();
  return awaited ? object : NULL;
}

EXPORT void *GC_generic_malloc(size_t size, int kind) {
  if (kind == KIND_NORMAL) return GC_malloc(size);
  if (kind == KIND_ATOMIC) return GC_malloc_atomic(size);
  return allocation_slow(size, take_of_kind, (unsigned)kind);
}

EXPORT_ALIAS(GC_generic_malloc_ignore_off_page, GC_generic_malloc);
EXPORT_ALIAS(GC_generic_or_special_malloc, GC_generic_malloc);
EXPORT_ALIAS(GC_malloc_kind, GC_generic_malloc);
EXPORT_ALIAS(GC_malloc_kind_global, GC_generic_malloc);

static void *take_uncollectable(size_t size, uintptr_t number) {
  void *object = take_of_kind(size, number);
  return number == KIND_UNCOLLECTABLE || number == KIND_ATOMIC_UNCOLLECTABLE
             ? object
             : allocation_keep(object);
}

EXPORT void *GC_generic_malloc_uncollectable(size_t size, int kind) {
  return allocation_slow(size, take_uncollectable, (unsigned)kind);
}

/* The size has no byte added. The links of a list that is not scanned keep
   nothing alive, so this frame holds every object until the program has it. */
EXPORT void GC_generic_malloc_many(size_t size, int kind, void **result) {
  allocation_prepare();
  void *objects[LONGEST_LIST];
  size_t wanted = min_u64(LIST_BYTES / max_u64(size, 1) + 1, LONGEST_LIST);
  unsigned plain = kind == KIND_NORMAL ? ECRU_ABI_SCANNED : ECRU_ABI_DATA;
  size_t count = 0;
  for (; count < wanted; count++) {
    void *object = kind <= KIND_NORMAL ? ecru_abi_try_bump(size, plain) : NULL;
    objects[count] = object ? object : take_of_kind(size, (unsigned)kind);
    if (!objects[count]) break;
  }
  void *list = NULL;
  for (size_t i = count; i--; list = objects[i]) *(void **)objects[i] = list;
  __atomic_store_n(result, list, __ATOMIC_RELEASE);
  explicit_bzero(objects, count * sizeof *objects);
}

EXPORT int GC_get_kind_and_size(const void *object, size_t *size) {
  unsigned plain = ECRU_ABI_DATA;
  struct heap *heap = &layer_enter()->heap;
  struct range cell = heap_find(heap, (uintptr_t)object, &plain);
  const struct layout *layout =
      cell.start ? heap_layout_at(heap, cell.start) : NULL;
  layer_leave();
  if (size) *size = cell.end - cell.start;
  for (int number = FIRST_ADDED_KIND; layout && number < MOST_KINDS; number++) {
    const struct ecru_type *type = load_acquire(&kinds[number].type);
    if (type && type_layout(type) == layout) return number;
  }
  if (allocation_is_kept((const void *)cell.start)) {
    return plain == ECRU_ABI_SCANNED ? KIND_UNCOLLECTABLE
                                     : KIND_ATOMIC_UNCOLLECTABLE;
  }
  return plain == ECRU_ABI_SCANNED ? KIND_NORMAL : KIND_ATOMIC;
}

/* Objects whose first word leads to a table, with their descriptor second in
   that, as gcj and Mono have them. */

EXPORT int GC_gcj_kind;
EXPORT int GC_gcj_debug_kind;

EXPORT void GC_init_gcj_malloc(int number, void *procedure) {
  layer_lock();
  if (!GC_gcj_kind) {
    descriptor_set_procedure((unsigned)number, procedure);
    GC_gcj_kind = GC_gcj_debug_kind = (int)GC_new_kind(
        NULL, (-WORD - DESCRIPTOR_INDIRECT_BIAS) | DESCRIPTOR_PER_OBJECT, 0, 1);
  }
  layer_unlock();
}

EXPORT void *GC_gcj_malloc(size_t size, void *table) {
  if (!GC_gcj_kind) log_fatal("call GC_init_gcj_malloc before GC_gcj_malloc");
  void **object = GC_generic_malloc(size, GC_gcj_kind);
  if (object) __atomic_store_n(object, table, __ATOMIC_RELEASE);
  return object;
}

EXPORT_ALIAS(GC_gcj_malloc_ignore_off_page, GC_gcj_malloc);

/* Objects whose first word, which the program does not see, is their finalizer.
 */

struct finalizer_closure {
  finalizer_fn *fn;
  void *data;
};

static int finalized_kind; /* written with the allocation lock held */

static int run_closure(void *object) {
  const struct finalizer_closure **header = object;
  if (*header) (*header)->fn(header + 1, (*header)->data);
  return 0;
}

EXPORT void GC_init_finalized_malloc(void) {
  layer_lock();
  if (!finalized_kind) {
    int kind = (int)GC_new_kind(NULL, DESCRIPTOR_LENGTH, 1, 1);
    GC_register_disclaim_proc(kind, run_closure, 1);
    plain_store(finalized_kind, kind);
  }
  layer_unlock();
}

EXPORT void *GC_finalized_malloc(size_t size,
                                 const struct finalizer_closure *closure) {
  int kind = plain_load(finalized_kind);
  if (!kind) {
    log_fatal("call GC_init_finalized_malloc before GC_finalized_malloc");
  }
  const struct finalizer_closure **header =
      GC_generic_malloc(size > SIZE_MAX - WORD ? SIZE_MAX : size + WORD, kind);
  if (!header) return NULL;
  *header = closure;
  return header + 1;
}
