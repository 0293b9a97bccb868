/* The collector's work that mutators do. The caller of each function is a
   running mutator inside the library, and cycles may pass during the call. */
#ifndef ECRU_GC_ALLOC_ASSIST_H
#define ECRU_GC_ALLOC_ASSIST_H

#include "gc/runtime/collector.h"

/* Pays for what the thread has been handed since it last paid, and for a large
   object of `large_bytes` (or 0) that it is about to take. */
void assist_allocation(struct collector *collector, struct mutator *self,
                       size_t large_bytes);

/* Books bytes that the thread has just been handed. */
void assist_book(struct collector *collector, struct mutator *self,
                 size_t bytes);

/* Returns when that many cycles have finished. Without a crew it runs them. */
void assist_await_cycle(struct collector *collector, struct mutator *self,
                        uint64_t number);

#endif
