#include "gc/runtime/turns.h"

#include "gc/mark/drain.h"

#define TURN (100 * MICROSECOND)

/* The timer's slack, usually 50 microseconds, comes on top. */
#define NAP (10 * MICROSECOND)

#define LEAST_BYTES (4 * KIB)

/* A yield that takes less than the first has let no other thread run. One that
   takes less than the second has not lost the thread a timeslice. */
#define NO_ABSENCE (20 * MICROSECOND)
#define SHORT_ABSENCE MILLISECOND
#define LONGEST_KEEP (20 * MILLISECOND)

bool turns_drain(struct turns *turns, struct cycle *cycle) {
  uint64_t budget = max_u64(turns->bytes, LEAST_BYTES);
  uint64_t start = os_now();
  uint64_t bytes = drain_some(cycle->parts.marking, budget);
  if (!bytes) return false;
  uint64_t ns = os_now() - start;
  /* A much longer time means that the thread has lost its CPU. */
  pacing_note_turn(cycle->parts.pacing, min_u64(ns, 2 * TURN));
  if (ns > TURN) {
    turns->bytes = budget - budget / (ns > 2 * TURN ? 2 : 8);
  } else if (bytes >= budget) {
    turns->bytes = min_u64(budget + budget / 4, DRAIN_BATCH);
  }
  return true;
}

/* Time that has gone to other processes is taken back, or the collector would
   get next to nothing done on a machine that they keep busy.

   A yield helps only threads that wait for this CPU. Those that wait for
   another are moved here only if it goes idle, so where there may be any, it
   does. */
static void yield(struct turns *turns, struct world *world, uint64_t now) {
  unsigned cpu = os_current_cpu();
  world_watch_cpu(world, cpu);
  os_yield();
  uint64_t absence = os_now() - now;
  if (!world_was_on_cpu(world, cpu) && absence > SHORT_ABSENCE) {
    turns->keep_until = now + absence + min_u64(absence, LONGEST_KEEP);
  } else if (absence < NO_ABSENCE && world_busy_threads(world) >= world->cpus) {
    os_sleep(NAP);
  }
}

void turns_give_way(struct turns *turns, struct cycle *cycle) {
  struct world *world = cycle->parts.world;
  uint64_t now = os_now();
  if (now - turns->began < TURN / 2) return;
  if (world->quota && quota_wants_reading(&turns->quota, now)) {
    quota_read(&turns->quota, world->quota, now, os_process_cpu_ns());
  }
  if (quota_wants_rest(&turns->quota) && !cycle_is_awaited(cycle)) {
    os_sleep(QUOTA_REST);
  } else if (now >= turns->keep_until && !cycle_is_urgent(cycle)) {
    yield(turns, world, now);
  }
  turns_begin(turns);
}
