#include "gc/pace/young_pacer.h"

#include "gc/base/common.h"

/* About what a stop gets done in a nanosecond. The budget is counted in work
   and not in time, or a thread that lost its CPU would promote garbage. */
#define WORK_PER_NS 3

#define LEAST_SIZE MIB
#define LEAST_MOST_SIZE (8 * MIB)
#define MOST_SIZE (64 * MIB)

/* Many threads or large requests may need more than the live data earns: this
   many bytes for each nanosecond of a stop's fixed cost. */
#define SIZE_PER_FIXED_NS 96

/* A full marking of less than this costs no more than a young cycle. */
#define LEAST_OLD_WORK (256 * KIB)

/* A try begins with a probe: a young cycle of this size, with a quarter of the
   budget. So a program whose objects survive never has a long stop. */
#define PROBE_SIZE (256 * KIB)

/* A request that has taken less than the first has little alive. A thread that
   has taken more than the second since it waited may not wait again soon. */
#define LEAST_REQUEST (64 * KIB)
#define LARGEST_REQUEST (4 * MIB)

/* Work beyond this for each remembered entry is taken to be for requests in
   flight, which a larger nursery does not add to. */
#define STEADY_WORK_PER_ENTRY KIB

/* A stop may take up to so many budgets for those, if promoting wholesale would
   cost full cycles that many times as long. */
#define MOST_BUDGETS 8
#define LEAST_GAIN 16

/* So many young cycles in a row may be undone. */
#define MOST_DELAYS 4

/* A try ends once about that much has survived in a row, so one that has paid
 * for long outlasts a longer burst. */
#define FIRST_BALANCE (24 * MIB)
#define MOST_BALANCE 12 /* times the largest size */

/* The rest after a vain try doubles, until full cycles spend about this long on
   what is allocated in it. Then it grows slowly, to 32 times as much, but not
   while the heap does: a program that is building its data will soon use it. */
#define FIRST_REST (8 * MIB)
#define REST_NS (8 * MILLISECOND)

/* A program that allocates so slowly, and keeps collector threads busy for
   under an eighth of the time, has little to gain. Vain tries would be all of
   its tail latency, so they come that far apart. */
#define SLOW_NS_PER_BYTE 4
#define SLOW_REST (5 * SECOND)

/* A vain try takes about a twentieth of this. */
#define ASSISTS_PER_TRY (4 * MILLISECOND)

/* This share of all allocation counts as promoted, so that a full cycle comes
   for old garbage even if nothing survives. */
#define CHARGED_SHARE 128

/* The verifier finds the most missing barriers if they are always on. */
bool young_pacer_may_rest(const struct young_pacer *pacer) {
  return pacer->rules.size == YOUNG_AUTO && !pacer->rules.verify;
}

static bool is_probing(const struct young_pacer *pacer) {
  return pacer->probe && young_pacer_may_rest(pacer);
}

static uint64_t usual_budget(const struct young_pacer *pacer) {
  return WORK_PER_NS * pacer->rules.flip_budget;
}

/* The budget for survivors that grow in number with the nursery's size. */
static uint64_t steady_budget(const struct young_pacer *pacer) {
  /* The verifier can check only a young cycle that traces to the end. */
  if (pacer->rules.verify) return UINT64_MAX / 2;
  if (is_probing(pacer)) return usual_budget(pacer) / 4;
  /* Survivors that are not a burst have grown in number during the delay. */
  return usual_budget(pacer) * (pacer->undone.count ? 2 : 1);
}

uint64_t young_pacer_budget(const struct young_pacer *pacer) {
  uint64_t wanted = pacer->undone.count > 1 ? UINT64_MAX : 2 * pacer->in_flight;
  return max_u64(steady_budget(pacer), min_u64(wanted, pacer->most_budget));
}

uint64_t young_pacer_capacity(const struct young_pacer *pacer) {
  return steady_budget(pacer) / 2 / WORK_PER_ENTRY;
}

uint64_t young_pacer_rest(const struct young_pacer *pacer) {
  if (!pacer->rules.size) return UINT64_MAX;
  if (!young_pacer_may_rest(pacer)) return MIB;
  return max_u64(pacer->rest, FIRST_REST);
}

uint64_t young_pacer_assists_worth_a_try(const struct young_pacer *pacer,
                                         struct old_generation old) {
  return young_pacer_may_rest(pacer) && old.growing ? ASSISTS_PER_TRY
                                                    : UINT64_MAX;
}

uint64_t young_pacer_grace(const struct young_pacer *pacer) {
  return pacer->rules.size == YOUNG_AUTO
             ? min_u64(LARGEST_REQUEST, pacer->rules.heap_limit / 64)
             : 0;
}

bool young_pacer_is_mid_request(uint64_t since_wait) {
  return since_wait >= LEAST_REQUEST && since_wait < LARGEST_REQUEST;
}

static uint64_t most_size(struct old_generation old) {
  return min_u64(max_u64((old.live + old.roots) / 8, LEAST_MOST_SIZE),
                 MOST_SIZE);
}

/* Each young cycle scans all roots, with every thread held. */
static bool may_pay(struct old_generation old) {
  return old.work >= LEAST_OLD_WORK && old.roots < most_size(old) / 2;
}

/* The allocation on which full cycles spend that long. */
static uint64_t bytes_worth(uint64_t ns, struct old_generation old) {
  double bytes = (double)ns * (double)old.room / (double)(old.mark_ns + 1);
  return bytes < 0x1p50 ? (uint64_t)bytes : (uint64_t)1 << 50;
}

static bool is_too_soon(const struct young_pacer *pacer, struct young_rest rest,
                        struct old_generation old) {
  return pacer->rest && !rest.cut_short && rest.closed_ns < SLOW_REST &&
         rest.bytes < rest.ns / SLOW_NS_PER_BYTE &&
         rest.bytes < bytes_worth(rest.ns / 8, old);
}

/* 0 if that would be no more than a retry has anyway. */
static uint64_t most_budget(const struct young_pacer *pacer,
                            struct old_generation old) {
  double ns = (double)most_size(old) * (double)old.mark_ns /
              (double)(old.room + 1) / LEAST_GAIN;
  uint64_t most = MOST_BUDGETS * usual_budget(pacer);
  if (ns * WORK_PER_NS < 2 * (double)usual_budget(pacer)) return 0;
  return ns * WORK_PER_NS < (double)most ? (uint64_t)(ns * WORK_PER_NS) : most;
}

static uint64_t work_in_flight(struct young_record record) {
  return excess(record.work, record.entries * STEADY_WORK_PER_ENTRY);
}

bool young_pacer_try(struct young_pacer *pacer, struct young_rest rest,
                     struct old_generation old) {
  pacer->size = max_u64(pacer->size, LEAST_SIZE);
  pacer->balance = FIRST_BALANCE;
  pacer->probe = PROBE_SIZE;
  pacer->unused = pacer->in_flight = pacer->most_budget = 0;
  return young_pacer_may_rest(pacer)
             ? may_pay(old) && !is_too_soon(pacer, rest, old)
             : pacer->rules.size != 0;
}

/* The delays add up to less than the largest size, since the sweep takes time
   in proportion. They take only memory that the heap may have anyway, or else a
   little. */
uint64_t young_pacer_delay(const struct young_pacer *pacer,
                           struct old_generation old, uint64_t headroom) {
  if (is_probing(pacer) || pacer->undone.count == MOST_DELAYS) return 0;
  const struct young_rules *rules = &pacer->rules;
  uint64_t most =
      min_u64(rules->size == YOUNG_AUTO ? most_size(old) : rules->size,
              rules->heap_limit / 16);
  uint64_t delay = most / (pacer->undone.count ? 4 : 8);
  /* A quarter of the room is left for the next marking. */
  uint64_t spare =
      max_u64(excess(headroom, old.room / 4), min_u64(most, LEAST_MOST_SIZE));
  return pacer->undone.delay + delay <= spare ? delay : 0;
}

void young_pacer_note_undone(struct young_pacer *pacer, uint64_t stop_ns,
                             uint64_t delay) {
  pacer->undone.count++;
  pacer->undone.ns += stop_ns;
  pacer->undone.delay += delay;
}

/* A small nursery stays in the processor's cache, and has few survivors. A
   large one spreads the fixed cost of a stop. */
static void resize(struct young_pacer *pacer, struct young_record record,
                   struct old_generation old) {
  uint64_t budget = usual_budget(pacer);
  uint64_t size = pacer->size;
  /* Where requests in flight are traced, they are a fixed cost. */
  if (pacer->most_budget) {
    record.fixed_ns += work_in_flight(record) / WORK_PER_NS;
    record.work -= work_in_flight(record);
  }
  /* The part of the stop that grows with the size. */
  uint64_t growing_ns =
      excess(record.stop_ns, pacer->undone.ns + record.fixed_ns) *
      min_u64(record.allocated / KIB, record.handed_out / KIB) /
      (record.handed_out / KIB + 1);
  uint64_t most_ns = max_u64(pacer->rules.flip_budget * 3 / 4, record.fixed_ns);
  if (pacer->undone.count && record.work < budget / 2) {
    size = record.allocated;
  } else if (record.work > budget / 2 || growing_ns > most_ns ||
             record.fixed_ns < record.since_ns / 256) {
    size -= size / 8;
  } else if (record.fixed_ns > record.since_ns / 64 &&
             record.work < budget / 4 && growing_ns < most_ns * 3 / 4) {
    size += record.fixed_ns > record.since_ns / 8 ? size : size / 4;
  }
  uint64_t worth =
      min_u64(SIZE_PER_FIXED_NS * record.fixed_ns,
              min_u64(max_u64(old.room, MOST_SIZE) / 2, MOST_SIZE));
  uint64_t most =
      max_u64(max_u64(most_size(old), worth), pacer->size - pacer->size / 16);
  pacer->size = min_u64(max_u64(size, LEAST_SIZE), most);
}

/* Time in a stop counts twice, since it holds every thread. Between stops, the
   logging and the scattered holes take up to an eighth of the time, but a
   program that allocates slowly pays no more than a nanosecond for 8 bytes. */
static uint64_t cost_of(struct young_record record, struct old_generation old) {
  uint64_t between = min_u64(record.since_ns, record.allocated) / 8;
  return max_u64(max_u64(record.promoted, 2 * record.work),
                 bytes_worth(2 * record.stop_ns + between, old));
}

static uint64_t longer_rest(uint64_t rest, struct old_generation old) {
  uint64_t enough = max_u64(bytes_worth(REST_NS, old), FIRST_REST);
  if (rest < enough) return min_u64(max_u64(2 * rest, FIRST_REST), enough);
  return old.growing ? enough : min_u64(rest + rest / 4, 32 * enough);
}

/* A size counts the segments that threads take. If they have used too little of
   those to tell, a larger probe follows. So it does if one large request may
   have filled it, and such requests are worth a longer stop. */
static void judge_probe(struct young_pacer *pacer, struct young_record record,
                        uint64_t size, struct old_generation old) {
  if (!record.wholesale && record.freed + record.promoted < PROBE_SIZE / 4 &&
      4 * size <= LEAST_MOST_SIZE) {
    pacer->probe = 4 * size;
  } else if (record.wholesale || record.promoted > record.freed / 3) {
    if (size < most_size(old) && work_in_flight(record) > record.work / 2 &&
        pacer->most_budget) {
      pacer->probe = most_size(old);
      pacer->in_flight = pacer->most_budget;
    } else {
      pacer->balance = 0;
    }
  } else {
    pacer->size = max_u64(pacer->size, size);
  }
}

bool young_pacer_learn(struct young_pacer *pacer, struct young_record record,
                       struct old_generation old) {
  uint64_t probe = pacer->probe;
  record.stop_ns += pacer->undone.ns;
  pacer->probe = pacer->unused = pacer->most_budget = 0;
  if (!young_pacer_may_rest(pacer)) return pacer->rules.size != 0;
  pacer->unused = min_u64(excess(record.handed_out, record.allocated),
                          min_u64(MOST_SIZE, pacer->rules.heap_limit / 32));
  pacer->most_budget = most_budget(pacer, old);
  pacer->in_flight =
      max_u64(pacer->in_flight - pacer->in_flight / 8, work_in_flight(record));
  if (probe) {
    judge_probe(pacer, record, probe, old);
  } else {
    uint64_t most = MOST_BALANCE * most_size(old);
    pacer->balance = min_u64(
        excess(pacer->balance + record.freed, cost_of(record, old)), most);
    if (pacer->balance == most) pacer->rest /= 2;
    resize(pacer, record, old);
  }
  if (!pacer->balance) pacer->rest = longer_rest(pacer->rest, old);
  return pacer->balance != 0;
}

uint64_t young_pacer_size(const struct young_pacer *pacer,
                          struct old_generation old) {
  const struct young_rules *rules = &pacer->rules;
  uint64_t size = rules->size;
  if (is_probing(pacer)) {
    size = pacer->probe;
  } else if (size == YOUNG_AUTO) {
    /* The verifier traces the whole heap each time. */
    size = max_u64(max_u64(pacer->size, LEAST_SIZE),
                   rules->verify ? old.live / 8 : 0);
  }
  return min_u64(size, rules->heap_limit / 16);
}

uint64_t young_pacer_charge(struct young_record record) {
  return record.promoted +
         excess(record.allocated, record.promoted) / CHARGED_SHARE;
}
