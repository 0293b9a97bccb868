/* Where glibc keeps a thread's thread-local variables and pthread keys, which
   are roots that another thread must be able to scan. */
#ifndef ECRU_GC_HOST_THREAD_LOCALS_H
#define ECRU_GC_HOST_THREAD_LOCALS_H

#include <stdbool.h>

#include "gc/base/conservative.h"

struct thread_locals {
  /* Static TLS, with its spare room for libraries that are loaded later, and
     the thread's descriptor, which holds its first 32 keys. */
  struct range fixed;

  /* The descriptor's pointers to the blocks of the other keys. */
  struct range key_blocks;

  /* The address of the pointer to the thread's DTV, glibc's table of each
     library's block of variables. And the first block in that table, which
     never moves, and so shows whether the table is intact. */
  uintptr_t dtv_slot;
  uintptr_t first_block;
};

/* Those of the calling thread. */
struct thread_locals thread_locals_find(void);

/* The calling thread's descriptor. */
struct range thread_locals_descriptor(void);

/* Visits the values of the keys after the first 32. */
void thread_locals_visit_keys(const struct thread_locals *locals,
                              range_visitor *visit, void *context);

/* Visits the blocks that glibc has allocated for libraries loaded by dlopen.
   The caller is inside image_call_frozen. Returns false if some may have been
   missed, because the thread is in the middle of moving its DTV. */
bool thread_locals_visit_dynamic(const struct thread_locals *locals,
                                 range_visitor *visit, void *context);

#endif
