/* Places: pointer slots, each with a shadow slot that says what it must hold.
   Whatever is read from a place, or overwritten in it, is checked first.

   A thread claims a place to change both slots as one. Nobody waits for a
   claim: an operation on a place that is busy does nothing. Claims are made of
   relaxed atomics and fences, in which ThreadSanitizer sees no ordering, so
   they hide no race in the collector. */
#ifndef ECRU_STRESS_ORACLE_PLACE_H
#define ECRU_STRESS_ORACLE_PLACE_H

#include "stress/oracle/object.h"

enum home {
  HOME_ROOT,        /* plain stores do */
  HOME_LOWER_FRAME, /* stores need the barrier */
  HOME_HEAP,        /* likewise, and ecru_copy will do too */
};

struct place {
  struct slot slot;
  _Atomic(struct shadow *) *shadow;
  enum home home;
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
   Where a barrier is due it uses any of the calls that have one. */
void place_put(struct place place, struct ref ref);

/* As place_put, but `copy` makes the store. No other thread may use the place.
 */
void place_copy_in(struct place place, struct ref ref, copier *copy);

void place_swap(struct place one, struct place other);

/* Copies links within an object, with ecru_copy where a barrier is due. No
   other thread may use either range. The two must be alike: in a typed object,
   past its head and whole elements apart. */
void links_copy(struct ref holder, size_t to, size_t from, size_t count);

#endif
