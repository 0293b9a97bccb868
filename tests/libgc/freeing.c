/* GC_free, the debugging interface, and the lesser calls. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "tests/libgc/cases.h"

#include <gc/gc_mark.h>
#include <gc/javaxfc.h>

#define MB ((size_t)1 << 20)

/* Replaces objects of many sizes, and checks that none shares its memory. */
static void *replace_by_hand(void *megabytes) {
  struct {
    unsigned char *object;
    size_t size;
  } held[64] = {{0}};
  unsigned seed = (unsigned)(uintptr_t)held;
  for (size_t done = 0; done < (uintptr_t)megabytes * MB;) {
    int index = rand_r(&seed) % 64;
    CHECK(is_filled(held[index].object, index + 1, held[index].size));
    GC_FREE(held[index].object);
    size_t size = 1 + (size_t)rand_r(&seed) % (index ? 1000 : 200000);
    unsigned char *object =
        index % 2 ? GC_MALLOC_ATOMIC(size) : GC_MALLOC(size);
    CHECK(object && (index % 2 || is_filled(object, 0, size)));
    held[index].object = memset(object, index + 1, size);
    held[index].size = size;
    done += size;
  }
  return NULL;
}

CASE(freeing_bounds_the_heap_while_collection_is_disabled) {
  GC_INIT();
  GC_disable();
  replace_by_hand((void *)60);
  CHECK(GC_get_heap_size() < 20 * MB);
  CHECK(GC_get_expl_freed_bytes_since_gc() > 50 * MB);
}

static atomic_int freeing_threads;

static void *replace_and_count(void *megabytes) {
  replace_by_hand(megabytes);
  freeing_threads--;
  return NULL;
}

CASE(freeing_beside_cycles_shares_no_memory) {
  GC_INIT();
  pthread_t threads[3];
  freeing_threads = 3;
  for (int i = 0; i < 3; i++) {
    CHECK(pthread_create(&threads[i], NULL, replace_and_count, (void *)15) ==
          0);
  }
  while (freeing_threads) {
    churn(MB / 4);
    GC_gcollect();
  }
  for (int i = 0; i < 3; i++) CHECK(pthread_join(threads[i], NULL) == 0);
}

static atomic_int finalized;

static void count(void *object, void *data) {
  CHECK(!strcmp(object, "debugged") && data == &finalized);
  finalized++;
}

static void make_debugged(int index) {
  (void)index;
  char *string =
      GC_debug_realloc(GC_debug_strdup("debugged", GC_EXTRAS), 100, GC_EXTRAS);
  GC_debug_register_finalizer(string, count, &finalized, NULL, NULL);
  GC_debug_free(GC_debug_malloc_uncollectable(10, GC_EXTRAS));
  CHECK(is_filled(GC_debug_malloc(50, GC_EXTRAS), 0, 50));
}

CASE(the_debugging_functions_work) {
  GC_INIT();
  make_batch(make_debugged);
  survivors();
  CHECK(finalized >= MOST);
}

static void *volatile kept[BATCH];

CASE(finalize_all_runs_those_of_live_objects) {
  for (int i = 0; i < BATCH; i++) {
    kept[i] = GC_STRDUP("debugged");
    GC_REGISTER_FINALIZER(kept[i], count, &finalized, NULL, NULL);
  }
  GC_finalize_all();
  CHECK(finalized == BATCH);
}

CASE(an_exclusion_holds_for_a_range_that_is_added_later) {
  GC_INIT();
  char *range = mmap(NULL, 3 * MB, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  CHECK(range != MAP_FAILED && mprotect(range + MB, MB, PROT_NONE) == 0);
  GC_exclude_static_roots(range + MB, range + 2 * MB);
  GC_add_roots(range, range + 3 * MB);
  for (int i = 0; i < BATCH; i++) {
    ((void **)(range + i % 2 * 2 * MB))[i] = watch(i, GC_MALLOC(32));
  }
  ALL_LIVE();
}

static void count_marked(void *object, size_t size, void *counts) {
  if (size >= 333 && is_filled(object, 0x3c, 333)) ((int *)counts)[0]++;
  if (size >= 333 && is_filled(object, 0x3d, 333)) ((int *)counts)[1]++;
}

static void *enumerate(void *counts) {
  GC_enumerate_reachable_objects_inner(count_marked, counts);
  for (int i = 0; i < BATCH; i++) CHECK(GC_is_marked(kept[i]));
  return NULL;
}

static void make_kept_and_dropped(int index) {
  kept[index] = memset(GC_MALLOC(333), 0x3c, 333);
  memset(GC_MALLOC(333), 0x3d, 333);
}

CASE(enumeration_finds_the_live_objects) {
  make_batch(make_kept_and_dropped);
  survivors();
  int counts[2] = {0, 0};
  GC_call_with_alloc_lock(enumerate, counts);
  CHECK(counts[0] == BATCH && counts[1] <= BATCH - MOST);
}

static int mismatches;

static void note_mismatch(void *first, void *second) {
  CHECK(first != second);
  mismatches++;
}

CASE(pointer_checks_tell_objects_apart) {
  char *object = GC_MALLOC(100);
  void *cursor = object;
  GC_same_obj_print_proc = note_mismatch;
  CHECK(GC_pre_incr(&cursor, 10) == object + 10);
  CHECK(GC_post_incr(&cursor, 10) == object + 10 && cursor == object + 20);
  CHECK(GC_is_visible(object) == object && mismatches == 0);
  GC_same_obj(object, GC_MALLOC(100));
  CHECK(mismatches == 1);
}

CASE(automatic_collection_may_be_turned_off) {
  GC_INIT();
  GC_set_disable_automatic_collection(1);
  GC_gcollect();
  GC_gcollect();
  GC_word before = GC_get_gc_no();
  churn(16 * MB);
  CHECK(GC_get_gc_no() <= before + 1);
  GC_gcollect();
  CHECK(GC_get_gc_no() > before);
}

#ifdef __x86_64__
CASE(pages_may_be_executable) {
  static const unsigned char return_42[] = {0xb8, 42, 0, 0, 0, 0xc3};
  GC_set_pages_executable(1);
  GC_INIT();
  for (int i = 0; i < 3; i++) {
    kept[i] = memcpy(GC_MALLOC_ATOMIC(8 * MB), return_42, sizeof return_42);
    CHECK(((int (*)(void))(uintptr_t)kept[i])() == 42);
  }
}
#endif

ECRU_CASE(leak_finding) { GC_set_find_leak(1); }

/* For the environment's settings. */
ECRU_CASE(few_cycles) {
  churn(20 * MB);
  CHECK(GC_get_gc_no() == 0);
}

ECRU_CASE(small_heap) {
  GC_set_warn_proc(GC_ignore_warn_proc);
  CHECK(GC_MALLOC_ATOMIC(2 * MB) && !GC_MALLOC_ATOMIC(8 * MB));
}

ECRU_CASE(three_markers) {
  GC_INIT();
  CHECK(GC_get_parallel() == 2);
}
