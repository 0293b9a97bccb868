#include "mutator_api/libgc/runtimes/descriptors.h"

#include <stdlib.h>

#include "gc/os/log.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/runtimes/marking_calls.h"
#include "mutator_api/libgc/termination.h"

/* Mark procedures */

#define PROCEDURE_BITS 6
#define RESERVED_PROCEDURES 8

/* The last number is no procedure's: its argument is a struct long_bitmap. */
#define LONG_BITMAP ((1U << PROCEDURE_BITS) - 1)

/* An entry of Boehm's mark stack, which a procedure may push itself. */
struct mark_entry {
  uintptr_t start;
  uintptr_t descriptor;
};

#define MARK_ENTRIES 64

typedef struct mark_entry *mark_procedure(uintptr_t object,
                                          struct mark_entry *top,
                                          struct mark_entry *limit,
                                          uintptr_t argument);

static _Atomic(mark_procedure *) procedures[LONG_BITMAP];
static _Atomic unsigned procedure_count = RESERVED_PROCEDURES;

EXPORT unsigned GC_new_proc(mark_procedure *procedure) {
  unsigned number = atomic_fetch_add(&procedure_count, 1);
  if (number >= LONG_BITMAP) {
    log_fatal("GC_new_proc was called for too many mark procedures");
  }
  atomic_store(&procedures[number], procedure);
  return number;
}

EXPORT_ALIAS(GC_new_proc_inner, GC_new_proc);

void descriptor_set_procedure(unsigned number, void *procedure) {
  if (number >= LONG_BITMAP) {
    log_fatal("%u cannot be the number of a mark procedure", number);
  }
  atomic_store(&procedures[number], (mark_procedure *)(uintptr_t)procedure);
}

static unsigned procedure_number(uintptr_t descriptor) {
  return descriptor >> 2 & LONG_BITMAP;
}

static uintptr_t procedure_argument(uintptr_t descriptor) {
  return descriptor >> (2 + PROCEDURE_BITS);
}

uintptr_t descriptor_of_long_bitmap(const struct long_bitmap *bitmap) {
  return ((uintptr_t)bitmap << PROCEDURE_BITS | LONG_BITMAP) << 2 |
         DESCRIPTOR_PROCEDURE;
}

const struct long_bitmap *descriptor_long_bitmap(uintptr_t descriptor) {
  return (descriptor & DESCRIPTOR_SORT_MASK) == DESCRIPTOR_PROCEDURE &&
                 procedure_number(descriptor) == LONG_BITMAP
             ? (const struct long_bitmap *)procedure_argument(descriptor)
             : NULL;
}

/* Following a descriptor */

/* A per-object descriptor may lead to another, but not for ever. */
#define MOST_HOPS 4

/* The descriptor that is not per object. It is 0 while the object has none. */
static uintptr_t resolve(struct range object, uintptr_t descriptor) {
  for (int hops = 0;
       (descriptor & DESCRIPTOR_SORT_MASK) == DESCRIPTOR_PER_OBJECT; hops++) {
    uintptr_t offset = descriptor - DESCRIPTOR_PER_OBJECT;
    uintptr_t slot = object.start + offset;
    if ((intptr_t)offset < 0) {
      uintptr_t table = conservative_read(object.start);
      slot = table ? table - offset - DESCRIPTOR_INDIRECT_BIAS : 0;
    } else if (offset + WORD > object.end - object.start) {
      slot = 0;
    }
    descriptor = slot && hops < MOST_HOPS ? conservative_read(slot) : 0;
  }
  return descriptor;
}

/* Visits the pointers within `part` of an object, given a resolved descriptor.
   Returns false if only a mark procedure knows them. */
static bool visit_described(uintptr_t object, struct range part,
                            uintptr_t descriptor, range_visitor *visit,
                            void *context) {
  unsigned sort = descriptor & DESCRIPTOR_SORT_MASK;
  if (sort == DESCRIPTOR_LENGTH) {
    part.end = object + min_u64(part.end - object, descriptor);
    if (part.start < part.end) visit(context, part);
    return true;
  }
  const struct long_bitmap *bitmap = descriptor_long_bitmap(descriptor);
  if (sort == DESCRIPTOR_PROCEDURE && !bitmap) return false;
  size_t words = min_u64((part.end - object) / WORD,
                         bitmap ? bitmap->words : DESCRIPTOR_BITMAP_WORDS);
  for (size_t i = (part.start - object) / WORD; i < words; i++) {
    if (bitmap ? long_bitmap_has(bitmap, i) : descriptor << i >> 63) {
      visit(context,
            (struct range){object + i * WORD, object + (i + 1) * WORD});
    }
  }
  return true;
}

static void push_words(void *unused, struct range words) {
  (void)unused;
  marking_calls_push(words);
}

/* The first entry is an object's. Those that a procedure pushes may lie outside
   the heap. */
static void run_entries(void *first) {
  if (termination_is_withheld()) return;
  struct heap *heap = &layer_if_started()->heap;
  struct mark_entry stack[MARK_ENTRIES];
  stack[1] = *(struct mark_entry *)first;
  for (struct mark_entry *top = stack + 1; top > stack;) {
    struct mark_entry entry = *top--;
    unsigned kind;
    uintptr_t end = heap_find(heap, entry.start, &kind).end;
    struct range object = {entry.start, end ? end : UINTPTR_MAX};
    uintptr_t descriptor = resolve(object, entry.descriptor);
    if (visit_described(object.start, object, descriptor, push_words, NULL)) {
      continue;
    }
    mark_procedure *procedure =
        atomic_load(&procedures[procedure_number(descriptor)]);
    if (!procedure) {
      log_fatal("the descriptor %#lx names no mark procedure", descriptor);
    }
    top = procedure(object.start, top, stack + MARK_ENTRIES,
                    procedure_argument(descriptor));
  }
}

static void trace_in_stop(struct deferred_object object, range_visitor *visit,
                          void *context) {
  marking_calls_allow(run_entries,
                      &(struct mark_entry){object.start, object.detail}, visit,
                      context);
}

/* Types */

/* A type's context. It is never freed. */
struct rule {
  uintptr_t descriptor;
  bool adds_size;
};

static void report_words(void *trace, struct range words) {
  for (uintptr_t word;
       (word = conservative_next(&words, (struct range){1, UINTPTR_MAX}));) {
    ecru_trace_pointer(trace, (const void *)word);
  }
}

static size_t trace_described(const struct ecru_trace *trace) {
  const struct rule *rule = trace->context;
  uintptr_t start = (uintptr_t)trace->object;
  uintptr_t descriptor = rule->descriptor + (rule->adds_size ? trace->size : 0);
  struct range part = {round_down(trace->cursor, WORD),
                       min_u64(round_up(trace->limit, WORD), trace->size)};
  /* A write to an object's own descriptor may make any word a pointer. */
  if ((descriptor & DESCRIPTOR_SORT_MASK) == DESCRIPTOR_PER_OBJECT &&
      range_contains(part, (intptr_t)descriptor < 0
                               ? 0
                               : descriptor - DESCRIPTOR_PER_OBJECT)) {
    part = (struct range){0, trace->size};
  }
  if (visit_described(
          start, (struct range){start + part.start, start + part.end},
          resolve((struct range){start, start + trace->size}, descriptor),
          report_words, (void *)trace)) {
    return part.end;
  }
  deferred_add(&layer_if_started()->marking.deferred,
               (struct deferred_object){start, descriptor, trace_in_stop});
  return trace->size;
}

static struct ecru_type *make_type(struct rule rule, struct ecru_type type) {
  struct rule *kept = malloc(sizeof *kept);
  if (!kept) return NULL;
  *kept = rule;
  type.name = "object of a GC_ kind";
  type.trace = trace_described;
  type.context = kept;
  struct ecru_type *made = ecru_type_create(&type);
  if (!made) free(kept);
  return made;
}

struct ecru_type *descriptor_object_type(uintptr_t descriptor, bool adds_size) {
  return make_type(
      (struct rule){descriptor, adds_size},
      (struct ecru_type){.size = WORD, .flexible = {WORD, 1, &ecru_byte_type}});
}

struct ecru_type *descriptor_element_type(uintptr_t descriptor, size_t size) {
  return make_type((struct rule){descriptor, false},
                   (struct ecru_type){.size = size});
}
