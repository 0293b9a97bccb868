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

ACCESSORS(no_dls, GC_no_dls)
ACCESSORS(java_finalization, GC_java_finalization)
ACCESSORS(dont_expand, GC_dont_expand)
ACCESSORS(dont_precollect, GC_dont_precollect)
ACCESSORS(full_freq, GC_full_freq)
ACCESSORS(max_retries, GC_max_retries)
ACCESSORS(time_limit, GC_time_limit)
ACCESSORS(force_unmap_on_gcollect, force_unmap)
ACCESSORS(allocd_bytes_per_finalizer, bytes_per_finalizer)

static void only_start(void) { layer_start(); }

EXPORT_ALIAS(GC_enable_incremental, only_start);
EXPORT_ALIAS(GC_allow_register_threads, only_start);
EXPORT_ALIAS(GC_start_mark_threads, only_start);

static void nothing(void) {}

EXPORT_ALIAS(GC_atfork_prepare, nothing);
EXPORT_ALIAS(GC_atfork_parent, nothing);
EXPORT_ALIAS(GC_atfork_child, nothing);
EXPORT_ALIAS(GC_deinit, nothing);

static void ignore_number(int number) { (void)number; }

EXPORT_ALIAS(GC_set_handle_fork, ignore_number);
EXPORT_ALIAS(GC_set_thr_restart_signal, ignore_number);

static void ignore_word(uintptr_t word) { (void)word; }

EXPORT_ALIAS(GC_register_displacement, ignore_word);
EXPORT_ALIAS(GC_noop1, ignore_word);

EXPORT void GC_end_stubborn_change(const void *object) { (void)object; }

EXPORT void GC_ptr_store_and_dirty(void *slot, const void *pointer) {
  *(const void **)slot = pointer;
}
