/* Holders: the roots as a programmer knows them. Each word of a root belongs to
   a variable, to a call on a thread's stack, or to some other named place.
   Nothing here calls malloc, so it can run in a stop or in a snapshot. */
#ifndef ECRU_GC_PROFILE_HOLDERS_H
#define ECRU_GC_PROFILE_HOLDERS_H

#include "gc/mark/roots.h"
#include "gc/mark/search.h"
#include "gc/profile/samples.h"
#include "gc/profile/symbols.h"
#include "gc/threads/mutator.h"

/* What is known of the process. Every mutator is on the list `held`. */
struct process_view {
  int pid;
  struct roots *roots;
  const struct mutator *held;
  struct unwinder *unwinder;
  const struct symbols *symbols;
  struct range own_locals; /* the static TLS of the thread that loaded those */
};

enum holder_kind {
  HOLDER_VARIABLE,
  HOLDER_THREAD_LOCAL,
  HOLDER_CALL,
  HOLDER_FIBER_CALLS, /* of one function, on all suspended fibers */
  HOLDER_PLACE        /* a range in which nothing has a name */
};

#define NAMED_CALLS 4

struct holder {
  enum holder_kind kind;
  int tid;           /* or 0 */
  uintptr_t start;   /* of a variable or a place */
  const char *place; /* its name */

  /* For symbols_find: the variable, or the call and its callers. */
  uintptr_t addresses[NAMED_CALLS];

  /* For the search's guide to fill in. */
  struct amount kept;
  uint32_t first_hop;
};

/* All zero but for `view` is empty. */
struct holders {
  struct process_view view;
  struct buffer list;
  struct address_table numbers;
};

/* Runs a search from all roots, each labelled with its holder's number.

   A call that is using a structure points into it, as its owner does, and so
   may an old word in that call's frame. So the roots that last longest go first
   and get all that they lead to: those of no thread or fiber, side by side;
   then thread-local variables; then each stack from its outermost call inwards.
 */
void holders_search(struct holders *holders, struct search *search);

static inline struct holder *holders_get(const struct holders *holders,
                                         size_t number) {
  return (struct holder *)holders->list.start + number;
}

static inline size_t holders_count(const struct holders *holders) {
  return buffer_count(&holders->list, struct holder);
}

/* Adds its name, as in "the variable cache of server". */
void holders_describe(const struct holders *holders,
                      const struct holder *holder, struct text *text);

/* Adds the name of one of its words, as in "cache+16". */
void holders_describe_slot(const struct holders *holders,
                           const struct holder *holder, uintptr_t slot,
                           struct text *text);

void holders_free(struct holders *holders);

#endif
