/* The cycle. It is cut into steps, so that whoever holds the driver's lock can
   take the next one: the crew's leader, or a blocked mutator. */
#ifndef ECRU_GC_CYCLE_CYCLE_H
#define ECRU_GC_CYCLE_CYCLE_H

#include "gc/pace/pacer.h"
#include "gc/threads/handshake.h"

struct collector;

enum phase { PHASE_IDLE, PHASE_MARKING, PHASE_SWEEPING };

/* What is known of the present cycle, for the pacer and the log. */
struct cycle_notes {
  struct marking_record marking;
  uint64_t started_at;
  uint64_t flipped_at;
  uint64_t marked_before; /* the totals when it started */
  uint64_t assisted_before;
  uint64_t assist_ns_before;
  uint64_t pardoned_before;

  unsigned rounds;
  uint64_t scanned_at_round; /* the total when the last round began */
  bool round_due;
  bool spared; /* every cell was made black, after a fork */
  unsigned retries;
  uint64_t longest_stop;

  int late_tid;           /* the last thread that made a flip fail, or 0 */
  uint64_t root_scan_ns;  /* in the last flip */
  uint64_t root_bytes;    /* likewise */
  struct range top_root;  /* the biggest range in that scan */
  char top_root_name[64]; /* any bytes */
};

struct cycle {
  /* Written by the driver. The turn from marking comes with the world
     stopped. */
  _Atomic int phase;
  _Atomic bool in_round;

  /* Counts of cycles. A cycle is counted as started before it does anything, so
     the next number belongs to one that begins later. */
  _Atomic uint64_t requested;
  _Atomic uint64_t started;
  _Atomic uint64_t finished;
  struct event ended;

  /* Relaxed totals. */
  _Atomic uint64_t retries;
  _Atomic uint64_t mark_ns;
  _Atomic uint64_t flip_root_bytes; /* of the last flip alone */

  /* The driver's own. */
  struct stop round;
  struct marker_stack grey;
  struct cycle_notes notes;
  uint64_t ended_at;
  uint64_t last_stop; /* how long it was, if stores had no barrier; else 0 */
  uint64_t drained;   /* bytes that flips have scanned; a driver may reset it */
};

static inline enum phase cycle_phase(struct cycle *cycle) {
  return (enum phase)atomic_load(&cycle->phase);
}

/* Asks for a cycle that starts after this call, and returns its number. */
uint64_t cycle_request(struct cycle *cycle);

/* Whether cycle_step has anything to do. A hint, without the driver's lock. */
bool cycle_can_step(struct collector *collector);

/* Takes the next step, if it can be taken. Draining the fronts is no step:
   every marker does that on its own. */
bool cycle_step(struct collector *collector);

#endif
