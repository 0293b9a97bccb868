#include "gc/young/young.h"

#include "gc/mark/verifier.h"
#include "gc/os/chaos.h"
#include "gc/refs/weak.h"
#include "gc/young/young_sweep.h"

/* A stop that need not succeed waits at most this many budgets. */
#define MOST_PATIENCE 32
#define LONGEST_PATIENCE (3600 * SECOND)

/* How far the position moves for each finalizer of a young cell. */
#define BYTES_PER_FINALIZER (256 * KIB)

/* A program that has not filled the nursery in this time is better off without
   the barrier's logging and the log map's memory. */
#define QUIET_TIME (5 * SECOND)

static struct heap *heap_of(const struct young *young) {
  return young->parts.marking->heap;
}

static struct remembered *remembered_of(const struct young *young) {
  return &young->parts.marking->remembered;
}

void young_init(struct young *young, struct young_parts parts) {
  young->parts = parts;
  store_relaxed(&young->due_at, UINT64_MAX);
  store_relaxed(&young->due_at_assist_ns, NEVER);
}

void young_configure(struct young *young, uint64_t size, uint64_t heap_limit,
                     uint64_t flip_budget) {
  store_relaxed(&young->heap_limit, heap_limit);
  store_relaxed(&young->flip_budget, flip_budget);
  if (atomic_exchange(&young->size, size) != size) {
    young_hurry(young);
  }
}

/* When */

/* Call it whenever the budget may have changed. */
static void fit_remembered_set(struct young *young) {
  remembered_set_capacity(remembered_of(young),
                          young_pacer_capacity(&young->pacer));
}

static void read_rules(struct young *young) {
  struct remembered *remembered = remembered_of(young);
  remembered_take_urgency(remembered);
  young->pacer.rules = (struct young_rules){
      .size =
          remembered_is_slotless(remembered) ? 0 : atomic_load(&young->size),
      .heap_limit = load_relaxed(&young->heap_limit),
      .flip_budget = load_relaxed(&young->flip_budget),
      .verify = young->parts.marking->verifier != NULL};
  store_relaxed(&young->grace, young_pacer_grace(&young->pacer));
  fit_remembered_set(young);
}

static void put_off(struct young *young, uint64_t bytes) {
  uint64_t now = heap_handed_out(heap_of(young));
  store_relaxed(&young->due_at, now + min_u64(bytes, UINT64_MAX - now));
  store_relaxed(&young->awaited_since, 0);
}

static uint64_t size_of(struct young *young) {
  return young_pacer_size(&young->pacer,
                          pacing_old_generation(young->parts.pacing));
}

/* Has the next young cycle come after `bytes`. If none can be had for long
   after that, allocation moves the position. */
static void keep_open_for(struct young *young, uint64_t bytes) {
  put_off(young, bytes);
  heap_open_nursery(heap_of(young), load_relaxed(&young->due_at) + bytes +
                                        2 * load_relaxed(&young->grace));
}

static void watch_assists(struct young *young) {
  struct pacing *pacing = young->parts.pacing;
  uint64_t ns = young_is_on(young)
                    ? NEVER
                    : young_pacer_assists_worth_a_try(
                          &young->pacer, pacing_old_generation(pacing));
  store_relaxed(&young->due_at_assist_ns,
                ns == NEVER ? NEVER : pacing_total_assist_ns(pacing) + ns);
}

static void rest(struct young *young) {
  young->handed_out = heap_handed_out(heap_of(young));
  young->rested_at = os_now();
  put_off(young, young_pacer_rest(&young->pacer));
  watch_assists(young);
}

void young_note_marking(struct young *young) { watch_assists(young); }

static void clear_stale_log_map(struct young *young) {
  if (young->log_map_stale) nursery_clear_log_map(&heap_of(young)->nursery);
  young->log_map_stale = false;
}

bool young_needs_stop(struct young *young, bool forbidden) {
  clear_stale_log_map(young);
  read_rules(young);
  if (young_is_on(young)) return true;
  uint64_t now = os_now();
  struct young_rest past = {heap_handed_out(heap_of(young)) - young->handed_out,
                            now - young->rested_at, now - young->ended_at,
                            young_is_due_to_assists(young)};
  if (!forbidden &&
      young_pacer_try(&young->pacer, past,
                      pacing_old_generation(young->parts.pacing)) &&
      nursery_fit_log_map(&heap_of(young)->nursery)) {
    return true;
  }
  rest(young);
  return false;
}

struct stop young_stop(struct young *young, bool must_succeed) {
  uint64_t budget = load_relaxed(&young->flip_budget);
  uint64_t patience = max_u64(young->patience, budget);
  if (!must_succeed) patience = min_u64(patience, MOST_PATIENCE * budget);
  struct stop stop = handshake_stop(young->parts.world, patience);
  if (stop.late) {
    young->patience =
        max_u64(young->patience, min_u64(2 * patience, LONGEST_PATIENCE));
    put_off(young, max_u64(size_of(young) / 4, 16 * KIB)
                       << min_u64(young->failures++, 12));
  } else {
    young->patience =
        min_u64(patience - patience / 128, MOST_PATIENCE * budget);
    young->failures = 0;
  }
  return stop;
}

/* The young cycle */

static void clear_weak_references(struct heap *heap,
                                  const struct packet *packets) {
  for (; packets; packets = packets->next) {
    for (uint32_t i = 0; i < packet_count(packets); i++) {
      struct range entry = packets->entries[i];
      if (entry.end != REMEMBERED_WEAK) continue;
      weak_clear_if_young((struct weak *)entry.start, heap);
    }
  }
}

/* Returns false if the verifier wants every young cell promoted. */
static bool verify(struct young *young, const struct mutator *held,
                   bool traced) {
  struct verifier *verifier = young->parts.marking->verifier;
  return !verifier ||
         verifier_check_young(verifier, young->parts.roots, held, traced);
}

/* Many survivors are often a burst, such as one large request's, that is about
   to die. So this leaves all as it was before the stop, for a later try.
   Returns whether it did. */
static bool undo(struct young *young, const struct stop *stop,
                 struct packet *packets) {
  struct heap *heap = heap_of(young);
  struct pacing *pacing = young->parts.pacing;
  uint64_t delay =
      young_pacer_delay(&young->pacer, pacing_old_generation(pacing),
                        excess(pacing_hard_goal(pacing), heap_position(heap)));
  /* Entries only grow in number, so waiting is no cure for too many. */
  if (!delay ||
      remembered_count(packets) >= young_pacer_capacity(&young->pacer) ||
      !promotion_undo(&young->promotion)) {
    return false;
  }
  for (struct mutator *each = stop->held; each; each = each->next_asked) {
    cache_unspare(&each->cache, heap);
  }
  remembered_put_back(remembered_of(young), packets);
  keep_open_for(young, delay);

  uint64_t end = os_now();
  young_pacer_note_undone(&young->pacer, end - stop->start, delay);
  fit_remembered_set(young);
  young_report_undone(&young->report, end - stop->start);
  trace_phase(young->parts.world->trace, "young undone", stop->start, end);
  return true;
}

/* Returns false if the young cycle was undone. */
static bool collect(struct young *young, const struct stop *stop,
                    struct young_terms terms, struct young_record *record) {
  struct heap *heap = heap_of(young);
  struct promotion *promotion = &young->promotion;
  /* One that comes early is needed now, and cannot be put off. */
  bool may_wait = !terms.on_request && !terms.forbidden &&
                  heap_handed_out(heap) >= load_relaxed(&young->due_at);
  for (struct mutator *each = stop->held; each; each = each->next_asked) {
    cache_spare(&each->cache, heap);
  }
  struct packet *packets;
  bool complete = remembered_take(remembered_of(young), stop->held, &packets) &&
                  nursery_covers_heap(&heap->nursery);

  promotion_begin(promotion, young->parts.marking,
                  young_pacer_budget(&young->pacer));
  bool traces = complete && !terms.plain_stores;
  if (traces) promote_from_roots(promotion, young->parts.roots, stop->held);
  uint64_t fixed_ns = os_now() - stop->start;
  promote_from_remembered(promotion, packets);
  chaos_yield();

  bool traced = traces && promotion_finish(promotion);
  if (traces && !traced && may_wait && undo(young, stop, packets)) return false;
  promotion_commit(promotion);
  uint64_t verify_start = os_now();
  if (!verify(young, stop->held, traced)) traced = false;
  uint64_t verify_ns = os_now() - verify_start;
  if (traced) clear_weak_references(heap, packets);
  uint64_t reclaimed = heap_reclaimed(heap);
  uint64_t kept = traced ? young_sweep_free(heap) : young_sweep_promote(heap);
  /* Slots that are LOGGED but have no entry would never be logged again. */
  if (!complete) nursery_clear_log_map(&heap->nursery);
  size_t entries = remembered_count(packets);
  remembered_free(remembered_of(young), packets);

  *record = (struct young_record){
      .allocated = excess(heap_allocated(heap), young->allocated),
      .handed_out = heap_handed_out(heap) - young->handed_out,
      .promoted = promotion->state.bytes + kept,
      .freed = heap_reclaimed(heap) - reclaimed,
      .work = promotion->state.work,
      .entries = entries,
      .wholesale = !traced,
      .fixed_ns = fixed_ns,
      .stop_ns = os_now() - stop->start - verify_ns,
      .since_ns = stop->start - young->ended_at};
  return true;
}

/* A segment that a young cycle empties stays in its tread. If the program moves
   on to other sizes, only a full cycle can give the pages to those. So the
   pages that the nursery takes move the position, up to a quarter of the room
   for one of its size. Returns the bytes that count now.

   A marking's runway may be shorter than that. A nursery that opens during one,
   as when a service has just built its data, is counted afterwards. */
static uint64_t count_pages(struct young *young, struct young_record record) {
  struct heap *heap = heap_of(young);
  uint64_t carved = heap_carved(heap) - young->carved + young->uncounted;
  uint64_t whole = size_of(young) + max_u64(size_of(young), record.handed_out);
  uint64_t room = pacing_old_generation(young->parts.pacing).room;
  uint64_t allowed = min_u64(carved, excess(whole, room / 4 + young->grown));
  young->grown += allowed;
  uint64_t most_uncounted = max_u64(min_u64(whole, room / 4), room / 8);
  young->uncounted =
      heap_is_marking(heap) ? min_u64(carved - allowed, most_uncounted) : 0;
  return carved - allowed - young->uncounted;
}

/* Moves the full cycles' position, less what overdue allocation has moved it
   already. */
static void charge(struct young *young, struct young_record record,
                   bool early) {
  struct heap *heap = heap_of(young);
  uint64_t finalizers = atomic_exchange(&young->finalizers, 0);
  uint64_t bytes =
      max_u64(young_pacer_charge(record),
              min_u64(finalizers * BYTES_PER_FINALIZER, record.allocated));
  bytes = max_u64(bytes, count_pages(young, record));
  heap_advance(heap, excess(young->position + bytes, heap_position(heap)));
  if (!early) pacing_note_young(young->parts.pacing, record.allocated, bytes);
}

/* Opening and closing the nursery */

static void plan_next(struct young *young) {
  struct heap *heap = heap_of(young);
  uint64_t size = size_of(young);
  young->allocated = heap_allocated(heap);
  young->handed_out = heap_handed_out(heap);
  young->carved = heap_carved(heap);
  young->position = heap_position(heap);
  young->ended_at = os_now();
  keep_open_for(young, size + young->pacer.unused);
  marking_update_barrier(young->parts.marking);
  young_report_size(&young->report, size);
}

static void open_nursery(struct young *young, struct mutator *held) {
  verify(young, held, false);
  /* Their segments are not on the nursery's list, and the inline barrier must
     not skip a store that may need logging. */
  for (; held; held = held->next_asked) {
    cache_spare(&held->cache, heap_of(young));
    cache_forget_black(&held->cache);
  }
  plan_next(young);
  watch_assists(young);
}

static void close_nursery(struct young *young) {
  /* The cells that threads have yet to hand out are still young. */
  young_sweep_promote(heap_of(young));
  heap_close_nursery(heap_of(young));
  marking_update_barrier(young->parts.marking);
  young_report_size(&young->report, 0);
  pacing_note_young(young->parts.pacing, 0, 0);
  young->log_map_stale = true;
  rest(young);
}

/* A young cycle that comes early says nothing of what they cost. */
static bool should_go_on(struct young *young, struct young_record record,
                         bool on_request) {
  if (on_request) {
    return young_pacer_may_rest(&young->pacer) ? record.since_ns < QUIET_TIME
                                               : young->pacer.rules.size != 0;
  }
  return young_pacer_learn(&young->pacer, record,
                           pacing_old_generation(young->parts.pacing));
}

bool young_step(struct young *young, const struct stop *stop,
                struct young_terms terms) {
  struct nursery *nursery = &heap_of(young)->nursery;
  read_rules(young);
  young->has_run = true;
  if (!young_is_on(young)) {
    if (young->pacer.rules.size && !terms.forbidden) {
      open_nursery(young, stop->held);
    } else {
      rest(young);
    }
    return true;
  }

  struct young_record record;
  if (!collect(young, stop, terms, &record)) return false;
  charge(young, record, terms.on_request);
  bool goes_on = should_go_on(young, record, terms.on_request);
  young_pacer_note_finished(&young->pacer);
  fit_remembered_set(young);
  if (goes_on && !terms.forbidden && nursery_fit_log_map(nursery)) {
    plan_next(young);
  } else {
    close_nursery(young);
  }

  uint64_t end = os_now();
  young_report_add(&young->report, record, stop->start, end);
  trace_phase(young->parts.world->trace, "young", stop->start, end);
  trace_counter(young->parts.world->trace, "promoted bytes", record.promoted);
  return true;
}

/* The sweep skips cached segments, and young cycles could have one cached at
   every flip, until the colour of its dead cells came round again. */
void young_flip(struct young *young, struct mutator *held) {
  for (; young->has_run && held; held = held->next_asked) {
    cache_hand_back(&held->cache, heap_of(young));
  }
  young->has_run = false;
  young->grown = 0;
}

bool young_needs_tidying(const struct young *young) {
  return young->log_map_stale || young_report_is_due(&young->report, os_now());
}

void young_tidy(struct young *young, bool log) {
  clear_stale_log_map(young);
  if (young_report_is_due(&young->report, os_now())) {
    young_report_flush(&young->report, log);
    trace_flush(young->parts.world->trace);
  }
}
