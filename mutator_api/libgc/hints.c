/* Calls and variables that need no action: they tune an algorithm that Ecru
   does not have, or ask for what it always does. */
#include "mutator_api/libgc/layer.h"

/* Every library's data stays a root, which can only keep more alive. */
EXPORT int GC_no_dls;

/* Whatever an object can reach is always kept until its finalizer has run. */
EXPORT int GC_java_finalization = 1;

EXPORT int GC_dont_expand;
EXPORT int GC_dont_precollect;
EXPORT int GC_use_entire_heap;
EXPORT int GC_full_freq;
EXPORT uintptr_t GC_max_retries;
EXPORT unsigned long GC_time_limit;
static int force_unmap;
static uintptr_t bytes_per_finalizer;
EXPORT uintptr_t GC_non_gc_bytes;
static size_t min_bytes_allocd = 1;
static int rate = 10;
static int max_prior_attempts = 1;
static int manual_vdb_allowed;
static unsigned long time_limit_ns;

ACCESSORS(no_dls, GC_no_dls)
ACCESSORS(java_finalization, GC_java_finalization)
ACCESSORS(dont_expand, GC_dont_expand)
ACCESSORS(dont_precollect, GC_dont_precollect)
ACCESSORS(full_freq, GC_full_freq)
ACCESSORS(max_retries, GC_max_retries)
ACCESSORS(time_limit, GC_time_limit)
ACCESSORS(force_unmap_on_gcollect, force_unmap)
ACCESSORS(allocd_bytes_per_finalizer, bytes_per_finalizer)
ACCESSORS(non_gc_bytes, GC_non_gc_bytes)
ACCESSORS(min_bytes_allocd, min_bytes_allocd)
ACCESSORS(rate, rate)
ACCESSORS(max_prior_attempts, max_prior_attempts)
ACCESSORS(manual_vdb_allowed, manual_vdb_allowed)

struct time_limit {
  unsigned long ms;
  unsigned long ns;
};

EXPORT void GC_set_time_limit_tv(struct time_limit limit) {
  plain_store(GC_time_limit, limit.ms);
  plain_store(time_limit_ns, limit.ns);
}

EXPORT struct time_limit GC_get_time_limit_tv(void) {
  return (struct time_limit){plain_load(GC_time_limit),
                             plain_load(time_limit_ns)};
}

/* What a program must know of Boehm's incremental mode is that system calls may
   fail on protected pages. With Ecru they never do. */
static int no(void) { return 0; }

EXPORT_ALIAS(GC_is_incremental_mode, no);
EXPORT_ALIAS(GC_incremental_protection_needs, no);

static void only_start(void) { layer_start(); }

EXPORT_ALIAS(GC_enable_incremental, only_start);
EXPORT_ALIAS(GC_allow_register_threads, only_start);
EXPORT_ALIAS(GC_start_mark_threads, only_start);

static void nothing(void) {}

EXPORT_ALIAS(GC_atfork_prepare, nothing);
EXPORT_ALIAS(GC_atfork_parent, nothing);
EXPORT_ALIAS(GC_atfork_child, nothing);
EXPORT_ALIAS(GC_deinit, nothing);
EXPORT_ALIAS(GC_start_incremental_collection, nothing);

static void ignore_number(int number) { (void)number; }

EXPORT_ALIAS(GC_set_handle_fork, ignore_number);
EXPORT_ALIAS(GC_set_thr_restart_signal, ignore_number);

static void ignore_word(uintptr_t word) { (void)word; }

EXPORT_ALIAS(GC_register_displacement, ignore_word);
EXPORT_ALIAS(GC_debug_register_displacement, ignore_word);
EXPORT_ALIAS(GC_noop1, ignore_word);

EXPORT void GC_end_stubborn_change(const void *object) { (void)object; }

EXPORT_ALIAS(GC_change_stubborn, GC_end_stubborn_change);
EXPORT_ALIAS(GC_debug_change_stubborn, GC_end_stubborn_change);
EXPORT_ALIAS(GC_debug_end_stubborn_change, GC_end_stubborn_change);

/* Ecru finds a signal stack by itself, and prints no object. Their further
   arguments need no declaring. */
EXPORT_ALIAS(GC_register_altstack, nothing);
EXPORT_ALIAS(GC_register_describe_type_fn, nothing);

EXPORT void *GC_clear_stack(void *result) {
  cpu_clear_stack();
  return result;
}

EXPORT void GC_ptr_store_and_dirty(void *slot, const void *pointer) {
  *(const void **)slot = pointer;
}

EXPORT_ALIAS(GC_debug_ptr_store_and_dirty, GC_ptr_store_and_dirty);
