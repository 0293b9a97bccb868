#include "mutator_api/libgc/layer.h"

#include <stdio.h>

#include "gc/os/log.h"
#include "mutator_api/caller.h"
#include "mutator_api/libgc/alloc_lock.h"
#include "mutator_api/libgc/events.h"
#include "mutator_api/libgc/runtimes/marking_calls.h"
#include "mutator_api/libgc/runtimes/stacks.h"
#include "mutator_api/libgc/termination.h"
#include "mutator_api/libgc/tuning.h"

/* The release of Boehm's collector whose interface this is: 8.2.2. */
#define VERSION 0x080202

EXPORT void *GC_least_plausible_heap_addr;
EXPORT void *GC_greatest_plausible_heap_addr;
EXPORT int GC_parallel;

/* Stored with release, so that a thread that finds it set in layer_if_started
   sees all that start() has done. */
static _Atomic(struct collector *) started;

static void start(void) {
  if (tuning_start_ecru()) {
    log_fatal("there is no memory to start the collector; raise the limit");
  }
  struct mutator *self = caller_record();
  struct collector *collector = collector_of(self);
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  if (stats.barrier == ECRU_BARRIER_EXPLICIT) {
    log_fatal(
        "ECRU_BARRIER=explicit would lose objects of a program written for "
        "Boehm's collector; use pages or none");
  }
  if (tuning_wants_executable() &&
      !arena_make_executable(&collector->heap.arena)) {
    log_fatal("GC_set_pages_executable cannot be honoured: the kernel refuses");
  }
  /* These are roots, so they must not point at a cell. */
  struct range space = arena_space(&collector->heap.arena);
  GC_least_plausible_heap_addr = (void *)(space.start - 1);
  GC_greatest_plausible_heap_addr = (void *)space.end;
  GC_parallel = (int)stats.scan_threads;
  stacks_start(self);
  collector->roots.excludes_from_added = true;
  /* Boehm sends no signal to a program that has one thread, so such a program
     may not be ready for one. */
  world_spare_lone_thread(&collector->world);
  /* Such a program has been given the memory that Boehm needs. */
  pacing_be_frugal(&collector->pacing);
  hooks_set(&collector->cycle.hooks, events_announce, marking_calls_push_roots,
            termination_run);
  store_release(&started, collector);
}

struct collector *layer_if_started(void) {
  return load_acquire(&started);
}

struct collector *layer_start(void) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  if (unlikely(!layer_if_started())) pthread_once(&once, start);
  return layer_if_started();
}

struct collector *layer_start_unlocked(const char *what) {
  if (unlikely(alloc_lock_is_held())) {
    log_fatal("%s with the allocation lock held; do it outside the callback",
              what);
  }
  return layer_start();
}

EXPORT void GC_init(void) { layer_start(); }

EXPORT int GC_is_init_called(void) { return layer_if_started() != NULL; }

EXPORT unsigned GC_get_version(void) { return VERSION; }

struct collector *layer_enter(void) {
  struct collector *collector = layer_start();
  if (!alloc_lock_is_held()) caller_enter_or_abort("a GC_ function");
  return collector;
}

void layer_leave(void) {
  if (!alloc_lock_is_held()) mutator_leave(caller_record());
}

struct collector *layer_lock(void) {
  struct collector *collector = layer_enter();
  alloc_lock_acquire();
  return collector;
}

void layer_unlock(void) {
  alloc_lock_release();
  layer_leave();
}

/* When the program takes the lock, the thread answers the collector before, and
   not afterwards. Boehm cannot begin a stop while the lock is held, and
   programs count on a moment more: Guile moves its stack under the lock, and
   corrects the stack pointer next. A request that stays pending is signalled
   again. */

EXPORT void GC_alloc_lock(void) {
  layer_enter();
  if (!alloc_lock_is_held()) mutator_poll(caller_record());
  alloc_lock_acquire();
}

EXPORT void GC_alloc_unlock(void) {
  alloc_lock_release();
  if (!alloc_lock_is_held()) mutator_try_leave(caller_record());
}

EXPORT void *GC_call_with_alloc_lock(void *(*fn)(void *), void *arg) {
  GC_alloc_lock();
  void *result = fn(arg);
  GC_alloc_unlock();
  return result;
}

static void print_warning(char *format, uintptr_t value) {
  fprintf(stderr, format, value);
}

EXPORT void GC_ignore_warn_proc(char *format, uintptr_t value) {
  (void)format;
  (void)value;
}

static void (*warn_proc)(char *format, uintptr_t value) = print_warning;

ACCESSORS(warn_proc, warn_proc)

void layer_warn(const char *format, uintptr_t value) {
  plain_load(warn_proc)((char *)format, value);
}
