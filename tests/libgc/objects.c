/* Allocation in its kinds, roots, and control of the collector. */
#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "tests/libgc/cases.h"

#define MB ((size_t)1 << 20)

static void *volatile kept[BATCH];

static void forget_kept(void) {
  for (int i = 0; i < BATCH; i++) kept[i] = NULL;
}

/* From 1 byte to past 32 KB, with many that fill a cell exactly. */
static size_t size_number(int index) {
  return index % 2 ? 1 + (size_t)index * index : 16 * ((size_t)1 << index % 13);
}

CASE(objects_are_cleared_and_know_their_base_and_size) {
  CHECK(!GC_is_init_called());
  churn(8 * MB);
  CHECK(GC_is_init_called() && GC_get_version() >> 16 == 8);
  for (int i = 0; i < BATCH; i++) {
    size_t size = size_number(i);
    char *object = GC_MALLOC(size);
    CHECK((uintptr_t)object % 16 == 0 && is_filled(object, 0, size));
    CHECK(GC_base(object + size / 2) == object);
    CHECK(GC_base(object + size) == object);
    CHECK(GC_size(object) >= size && GC_is_heap_ptr(object));
  }
  int local = 0;
  CHECK(!GC_base(&local) && !GC_base(NULL) && !GC_is_heap_ptr(&local));
  void *empty = GC_MALLOC(0);
  CHECK(empty && empty != GC_MALLOC(0));
  GC_FREE(empty);
  GC_FREE(NULL);
}

static void make_held_by_its_end(int index) {
  size_t size = size_number(index);
  void *object = index % 3 == 0   ? GC_MALLOC(size)
                 : index % 3 == 1 ? GC_MALLOC_ATOMIC(size)
                                  : GC_REALLOC(GC_MALLOC(size - 1), size);
  kept[index] = (char *)watch(index, object) + size;
}

CASE(a_pointer_past_the_end_keeps_an_object) {
  make_batch(make_held_by_its_end);
  ALL_LIVE();
  forget_kept();
  MOST_DIE();
}

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
CASE(variables_are_shared_with_the_library) {
  CHECK(GC_all_interior_pointers == 1);
  GC_all_interior_pointers = 0;
  GC_INIT();
  CHECK(GC_size(GC_MALLOC(32)) == 32);
  GC_word before = GC_gc_no;
  GC_gcollect();
  CHECK(GC_gc_no > before);
  GC_dont_gc = 1;
  CHECK(GC_is_disabled());
}
#pragma GCC diagnostic pop

static void make_held_by_atomic(int index) {
  void **holder = GC_REALLOC(GC_MALLOC_ATOMIC(8), 500);
  *holder = watch(index, GC_MALLOC(8));
  kept[index] = holder;
}

CASE(atomic_objects_are_not_scanned_even_when_resized) {
  make_batch(make_held_by_atomic);
  MOST_DIE();
}

CASE(realloc_keeps_contents_and_clears_the_rest) {
  char *object = GC_REALLOC(NULL, 3);
  size_t size = 3;
  for (int i = 1; i < BATCH; i++) {
    memset(object, i, size);
    size_t next = i % 4 ? size + i % 7 : size_number(i / 4);
    size_t same = size < next ? size : next;
    object = GC_REALLOC(object, next);
    CHECK(is_filled(object, i, same));
    CHECK(is_filled(object + same, 0, next - same));
    size = next;
  }
  CHECK(!GC_REALLOC(object, 0));
}

static GC_hidden_pointer hidden[BATCH];

static void make_uncollectable(int index) {
  void **holder = GC_MALLOC_UNCOLLECTABLE(16);
  CHECK(is_filled(holder, 0, 16));
  *holder = watch(index, GC_MALLOC(8));
  hidden[index] = GC_HIDE_POINTER(index % 2 ? holder : GC_REALLOC(holder, 900));
}

static void free_uncollectable(int index) {
  GC_FREE(GC_REVEAL_POINTER(hidden[index]));
}

CASE(uncollectable_objects_are_roots_until_freed) {
  make_batch(make_uncollectable);
  ALL_LIVE();
  make_batch(free_uncollectable);
  MOST_DIE();
}

static void make_atomic_uncollectable(int index) {
  void **holder = memset(GC_MALLOC_ATOMIC_UNCOLLECTABLE(64), index, 64);
  *holder = watch(index, GC_MALLOC(8));
  hidden[index] = GC_HIDE_POINTER(holder);
}

CASE(atomic_uncollectable_objects_stay_and_are_not_scanned) {
  make_batch(make_atomic_uncollectable);
  MOST_DIE();
  churn(8 * MB);
  for (int i = 0; i < BATCH; i++) {
    CHECK(is_filled((char *)GC_REVEAL_POINTER(hidden[i]) + 8, i, 56));
  }
}

CASE(aligned_objects_strings_and_lists) {
  for (size_t alignment = 8; alignment <= 4096; alignment *= 2) {
    void *object = GC_memalign(alignment, 100);
    CHECK(object && (uintptr_t)object % alignment == 0);
    CHECK(GC_posix_memalign(&object, alignment, 5000) == 0);
    CHECK((uintptr_t)object % alignment == 0 && is_filled(object, 0, 5000));
  }
  void *object;
  CHECK(GC_posix_memalign(&object, 24, 8) == EINVAL);
  CHECK(strcmp(GC_STRDUP("tread"), "tread") == 0 && !GC_STRDUP(NULL));
  CHECK(strcmp(GC_STRNDUP("treadmill", 5), "tread") == 0);
  int count = 0;
  for (void *next = GC_malloc_many(32); next; next = GC_NEXT(next)) {
    CHECK(GC_base(next) == next && GC_size(next) >= 32);
    count++;
  }
  CHECK(count > 0);
}

/* Words 1 and 69 are pointers. */
#define TYPED_WORDS 72
static int typed_slot;

static void make_held_by_typed(int index) {
  static const GC_word bitmap[] = {2, 32};
  static GC_descr wide;
  if (!wide) wide = GC_make_descriptor(bitmap, 70);
  GC_descr descriptor = index % 4 < 2 ? wide : GC_make_descriptor(bitmap, 3);
  size_t size = TYPED_WORDS * sizeof(void *);
  void **holder =
      index % 2 ? GC_malloc_explicitly_typed(size, descriptor)
                : (void **)GC_calloc_explicitly_typed(5, size, descriptor) +
                      4 * TYPED_WORDS;
  CHECK(is_filled(holder, 0, size));
  int slot = typed_slot == 1 && descriptor == wide ? 69 : typed_slot;
  holder[slot] = watch(index, GC_MALLOC(8));
  kept[index] = GC_base(holder);
}

CASE(typed_objects_are_scanned_by_their_bitmap) {
  GC_INIT();
  typed_slot = 1;
  make_batch(make_held_by_typed);
  ALL_LIVE();
  typed_slot = 0;
  make_batch(make_held_by_typed);
  MOST_DIE();
}

static void **outside;

static void make_held_outside(int index) {
  outside[index] = watch(index, GC_MALLOC(8));
}

CASE(added_roots_count_until_their_region_is_removed) {
  GC_INIT();
  outside = calloc(BATCH + 1, sizeof *outside);
  for (int twice = 0; twice < 2; twice++) {
    GC_add_roots(outside, outside + BATCH / 2);
    GC_add_roots(outside + BATCH / 2, outside + BATCH);
  }
  make_batch(make_held_outside);
  GC_remove_roots(outside + 1, outside + 9);
  ALL_LIVE();
  GC_remove_roots(outside, outside + BATCH + 1);
  MOST_DIE();
}

CASE(excluded_data_is_no_root) {
  static void *excluded[BATCH];
  GC_INIT();
  outside = excluded;
  GC_exclude_static_roots(excluded, excluded + BATCH);
  make_batch(make_held_outside);
  MOST_DIE();
}

#ifndef PLUGIN
#define PLUGIN "./plugin.so"
#endif

CASE(a_loaded_library_is_a_root) {
  GC_INIT();
  void *library = dlopen(PLUGIN, RTLD_NOW);
  CHECK(library);
  outside = dlsym(library, "plugin_slots");
  make_batch(make_held_outside);
  ALL_LIVE();
  CHECK(dlclose(library) == 0);
  MOST_DIE();
}

static void *read_cycles(void *count) {
  *(GC_word *)count = GC_get_gc_no();
  return count;
}

CASE(nothing_is_collected_while_disabled) {
  outside = calloc(BATCH, sizeof *outside);
  churn(8 * MB);
  GC_disable();
  GC_disable();
  GC_word before;
  CHECK(GC_call_with_alloc_lock(read_cycles, &before) == &before);
  make_batch(make_held_outside);
  GC_enable();
  churn(24 * MB);
  ALL_LIVE();
  CHECK(GC_is_disabled() && GC_get_gc_no() == before);
  GC_enable();
  CHECK(!GC_is_disabled());
  MOST_DIE();
}

ECRU_CASE(brief_gaps_between_disables_are_enough) {
  for (int i = 0; i < 100; i++) {
    GC_disable();
    churn(MB);
    GC_enable();
    churn(MB / 64);
  }
  CHECK(GC_get_gc_no() > 2);
}

static size_t refused_size;
static int warnings;

static void *give_reserve(size_t size) {
  refused_size = size;
  return kept[0];
}

static void count_warning(char *format, GC_word value) {
  (void)value;
  warnings += *format != '\0';
}

CASE(a_full_heap_warns_and_calls_the_hook) {
  GC_set_max_heap_size(8 * MB);
  GC_INIT();
  GC_set_warn_proc(count_warning);
  CHECK(GC_get_warn_proc() == count_warning);
  volatile size_t everything = SIZE_MAX;
  CHECK(!GC_MALLOC(everything) && !GC_MALLOC_ATOMIC(everything - 1));
  size_t count = 0;
  for (void **node, *list = NULL; (node = GC_MALLOC(1000)); list = node) {
    *node = list;
    CHECK(++count * 1000 <= 8 * MB);
  }
  CHECK(count * 1000 > 4 * MB && warnings > 0);
  CHECK(!GC_expand_hp(64 * MB));
  GC_set_max_heap_size(16 * MB);
  kept[0] = GC_MALLOC(8);
  GC_set_oom_fn(give_reserve);
  void *volatile given = GC_MALLOC(32 * MB);
  CHECK(given && given == kept[0] && refused_size >= 32 * MB);
}

static unsigned events_seen;
static int stops;

static void note_event(GC_EventType event) {
  CHECK(GC_get_heap_size() > 0);
  events_seen |= 1U << event;
  stops += event == GC_EVENT_PRE_STOP_WORLD;
  stops -= event == GC_EVENT_POST_START_WORLD;
}

CASE(figures_and_events_follow_the_heap) {
  GC_INIT();
  size_t total = GC_get_total_bytes();
  for (int i = 0; i < 10; i++) kept[i] = GC_MALLOC_ATOMIC(MB);
  CHECK(GC_get_total_bytes() >= total + 10 * MB);
  GC_set_on_collection_event(note_event);
  for (int i = 0; i < 3; i++) GC_gcollect();
  GC_word heap, free_bytes, since;
  GC_get_heap_usage_safe(&heap, &free_bytes, NULL, &since, NULL);
  CHECK(heap - free_bytes >= 10 * MB && heap < 64 * MB && since < MB);
  GC_set_on_collection_event(NULL);
  CHECK(events_seen == (2U << GC_EVENT_POST_START_WORLD) - 1);
  /* The function may have come or gone in the middle of a stop. */
  CHECK(abs(stops) <= 1);
  forget_kept();
  GC_gcollect();
  CHECK(GC_get_heap_size() - GC_get_free_bytes() < 5 * MB);
  struct GC_prof_stats_s stats;
  CHECK(GC_get_prof_stats(&stats, sizeof stats) >= 8 * sizeof(GC_word));
  CHECK(stats.gc_no >= 2 && stats.allocd_bytes_before_gc >= 10 * MB);
  CHECK(GC_expand_hp(MB));
  while (GC_collect_a_little()) {
  }
}

/* The limit forces cycles, which must free nothing. */
ECRU_CASE(disabling_holds_at_the_limit) {
  GC_set_max_heap_size(4 * MB);
  GC_set_warn_proc(GC_ignore_warn_proc);
  outside = calloc(BATCH, sizeof *outside);
  GC_disable();
  make_batch(make_held_outside);
  for (size_t bytes = 0; GC_MALLOC(1000); bytes += 1000) CHECK(bytes < 4 * MB);
  for (int i = 0; i < BATCH; i++) CHECK(GC_base(outside[i]) == outside[i]);
  GC_enable();
  churn(16 * MB);
}

ECRU_CASE(executable_pages_too_late) {
  GC_INIT();
  GC_set_pages_executable(1);
}

ECRU_CASE(realloc_of_a_stranger) { kept[0] = GC_REALLOC(&warnings, 8); }

ECRU_CASE(allocation_under_the_lock) {
  GC_INIT();
  GC_alloc_lock();
  kept[0] = GC_MALLOC(MB);
}
