/* Places: pointer slots, each with a shadow slot that says what it must hold.
   Whatever is read from a place, or overwritten in it, is checked first.

   A thread claims a place to change both slots as one. Nobody waits for a
   claim: an operation on a place that is busy does nothing. Claims are made of
   relaxed atomics and fences, in which ThreadSanitizer sees no ordering, so
   they hide no race in the collector. */
#ifndef ECRU_STRESS_ORACLE_PLACE_H
#define ECRU_STRESS_ORACLE_PLACE_H

#include "stress/oracle/object.h"

struct place {
  void **slot;
  _Atomic(struct shadow *) *shadow;
  bool in_heap; /* stores need the barrier */
};

/* A place for a stack frame or a thread-local variable. Zero is empty. */
struct pocket {
  void *slot;
  _Atomic(struct shadow *) shadow;
};

/* The places that outlast an act, and from which the audit traces. They lie
   by turns in static data, in a range given to ecru_add_roots, and among the
   main thread's thread-local variables. */
enum { ROOT_PLACES = 256 };

void root_places_open(void);
void root_places_clear(void);
void root_places_close(void);

struct place root_place(size_t index);
struct place link_place(struct ref holder, size_t index);
struct place pocket_place(struct pocket *pocket);

/* NO_REF if the place is empty or busy. */
struct ref place_get(struct place place);

/* Stores the object's address, or at times a pointer to another of its bytes.
   In the heap it uses any of the four calls that have a barrier. */
void place_put(struct place place, struct ref ref);

void place_swap(struct place one, struct place other);

/* Copies links with ecru_copy. No other thread may use either range. */
void links_copy(struct ref to, size_t to_index, struct ref from,
                size_t from_index, size_t count);

#endif
