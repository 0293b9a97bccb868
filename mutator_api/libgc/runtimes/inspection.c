/* The calls that ask about objects, and that check pointers. */
#include "gc/os/log.h"
#include "gc/runtime/statistics.h"
#include "mutator_api/libgc/allocation.h"
#include "mutator_api/libgc/layer.h"

/* An object that the last cycle did not find is no longer there. One that is
   newer than that cycle counts as marked. */
EXPORT int GC_is_marked(const void *object) {
  return GC_base((void *)object) != NULL;
}

/* The caller holds the allocation lock, so no cycle ends meanwhile. */
EXPORT void GC_enumerate_reachable_objects_inner(
    void (*visit)(void *object, size_t size, void *arg), void *arg) {
  struct heap *heap = &layer_lock()->heap;
  struct range rest = arena_bounds(&heap->arena);
  while (rest.start < rest.end) {
    unsigned kind;
    struct range cell = heap_find(heap, rest.start, &kind);
    if (cell.start) {
      visit((void *)cell.start, cell.end - cell.start, arg);
      rest.start = cell.end;
    } else if (segment_containing(&heap->table, rest.start)) {
      rest.start += GRANULE;
    } else {
      rest.start = round_down(rest.start, PAGE) + PAGE;
    }
  }
  layer_unlock();
}

/* Only on Windows does Boehm have any. */
EXPORT int GC_is_tmp_root(void *pointer) {
  (void)pointer;
  return 0;
}

static void report_other_object(void *first, void *second) {
  log_fatal("GC_same_obj: %p and %p are not in the same object", first, second);
}

static void report_no_object(void *pointer) {
  log_fatal("%p is in the heap, but in no object", pointer);
}

EXPORT void (*GC_same_obj_print_proc)(void *, void *) = report_other_object;
EXPORT void (*GC_is_valid_displacement_print_proc)(void *) = report_no_object;
EXPORT void (*GC_is_visible_print_proc)(void *) = report_no_object;

EXPORT void *GC_same_obj(void *first, void *second) {
  if (GC_base(first) != GC_base(second)) GC_same_obj_print_proc(first, second);
  return first;
}

static bool is_in_no_object(void *pointer) {
  return GC_is_heap_ptr(pointer) && !GC_base(pointer);
}

EXPORT void *GC_is_valid_displacement(void *pointer) {
  if (is_in_no_object(pointer)) GC_is_valid_displacement_print_proc(pointer);
  return pointer;
}

/* As Boehm's with threads, it passes any address outside the heap. */
EXPORT void *GC_is_visible(void *slot) {
  if (is_in_no_object(slot)) GC_is_visible_print_proc(slot);
  return slot;
}

EXPORT void *GC_post_incr(void **pointer, ptrdiff_t bytes) {
  char *before = *pointer;
  *pointer = GC_same_obj(before + bytes, before);
  return before;
}

EXPORT void *GC_pre_incr(void **pointer, ptrdiff_t bytes) {
  return (char *)GC_post_incr(pointer, bytes) + bytes;
}

/* This prints Ecru's own state. */
EXPORT void GC_dump_named(const char *name) {
  if (name) log_line("GC_dump_named: %.100s", name);
  statistics_dump(layer_enter());
  layer_leave();
}

EXPORT void GC_dump(void) { GC_dump_named(NULL); }
