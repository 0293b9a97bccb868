/* What the sanitizers need to be told. The calls are weak, so a library built
   without a sanitizer still serves a program built with one. */
#ifndef ECRU_GC_OS_SANITIZER_H
#define ECRU_GC_OS_SANITIZER_H

#include <stdbool.h>

#include "gc/base/conservative.h"

/* Tell ThreadSanitizer of an ordering that comes from code that it cannot
   see. */
void sanitizer_release(void *tag);
void sanitizer_acquire(void *tag);

/* Whether ThreadSanitizer is in the program. */
bool sanitizer_watches_threads(void);

/* Whether AddressSanitizer is. */
bool sanitizer_watches_addresses(void);

/* AddressSanitizer and Valgrind's memcheck report any access to a poisoned
   range. To memcheck, an unpoisoned one is undefined until it is written. */
bool sanitizer_poisons(void);
void sanitizer_poison(uintptr_t start, uintptr_t bytes);
void sanitizer_unpoison(uintptr_t start, uintptr_t bytes);

/* Unpoisons the callers' frames, which are about to be unwound.
   AddressSanitizer does not see a cancellation, and would blame whatever reused
   that stack. */
void sanitizer_abandon_frames(void);

/* LeakSanitizer searches a mapping for pointers only while told to. */
void sanitizer_add_root(const void *start, uintptr_t bytes);
void sanitizer_remove_root(const void *start, uintptr_t bytes);

/* AddressSanitizer may move a thread's local variables to frames off its stack.
   This is the calling thread's handle on them, or NULL. */
void *sanitizer_fake_stack(void);

/* Visits the fake frames that the words of `stack` point to. */
void sanitizer_visit_fake_frames(void *fake_stack, struct range stack,
                                 range_visitor *visit, void *context);

#endif
