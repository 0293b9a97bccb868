#include "gc/pace/pacer.h"

#include "gc/base/common.h"

/* With less room than this, the handshakes would be most of a cycle's cost. */
#define LEAST_ROOM MIB

/* Stands for a marking's fixed costs, as bytes to scan. */
#define FIXED_WORK (64 * KIB)

/* The runway is this much longer than a marking is expected to need. */
#define MARGIN 1.5

/* A runway allows for a burst of survivors, however few there have been. */
#define MOST_SPARED 0.9375

/* Assists are too thin to notice if they scan a byte for this many allocated,
   and take one part in that many of a CPU. */
#define THIN_BYTES 2
#define THIN_TIME 4

/* An early start is vain if collector threads could do only the first share of
   a marking even so, and is worth its cost from the second on. */
#define VAIN_COVERAGE 0.5
#define FULL_COVERAGE 0.9

/* Sleeps count for about that long. Any program has a few, on the kernel's
   locks. So many make it a service. More are kept, to outlast an
   overload. */
#define SLEEP_MEMORY (3 * SECOND)
#define FEW_SLEEPS 128.0
#define SERVICE_SLEEPS 384.0
#define MOST_SLEEPS (4 * SERVICE_SLEEPS)

/* A cycle itself causes up to this many, chiefly where it protects pages. They
   would make a service of any program whose cycles are frequent. */
#define SLEEPS_PER_CYCLE 8

/* The most stretch is this many times the room, or heap_min if that is more. */
#define STRETCH 2

/* With all the stretch ahead, a thread has this long to itself for each unit of
   time that it assists. */
#define RESPITE 3

/* Without collector threads, marking is this much faster than k, to make up for
   what is allocated during the sweep. */
#define SWEEP_ALLOWANCE 1.125

#define LEAST_SWEEP_BATCHES 8

static uint64_t scaled(uint64_t value, double factor) {
  double product = (double)value * factor;
  return product < 0x1p62 ? (uint64_t)product : (uint64_t)1 << 62;
}

static double ratio(uint64_t a, uint64_t b) {
  return (double)a / (double)max_u64(b, 1);
}

static double lesser(double a, double b) { return a < b ? a : b; }

/* To between 0 and 1. */
static double clamped(double value) { return value > 0 ? lesser(value, 1) : 0; }

uint64_t pacer_occupancy(const struct pacer *pacer, uint64_t position) {
  return pacer->last.live + excess(position, pacer->last.start);
}

/* The room, as a share of the live data. */
static double growth_of(const struct pacer_rules *rules) {
  return rules->scan_ratio && !rules->concurrent ? ratio(2, rules->scan_ratio)
                                                 : ratio(rules->growth, 100);
}

/* Baker's k. It rises when there is less room than it needs. */
static double k_in(const struct pacer *pacer, uint64_t room) {
  double k = 2 / growth_of(&pacer->rules);
  double needed = ratio(2 * pacer->last.live, room);
  return needed > k ? needed : k;
}

static uint64_t room_of(const struct pacer *pacer) {
  const struct pacer_rules *rules = &pacer->rules;
  uint64_t live = pacer->last.live;
  uint64_t room = scaled(excess(live, pacer->last.dying), growth_of(rules));
  /* Fragmented holes take memory but serve no allocation. */
  room = max_u64(excess(room, pacer->last.fragmented), room / 2);
  /* Roots are work as live data is, and count twice in a stop, which holds
     every thread. Without collector threads, the bound on the heap's size comes
     first. */
  if (rules->concurrent) {
    room += scaled(pacer->last.round_roots + 2 * pacer->last.flip_roots,
                   growth_of(rules));
  }
  room = max_u64(room, max_u64(excess(rules->heap_min, live), LEAST_ROOM));
  /* The last eighth is for overshoot, and for holes of the wrong size. */
  uint64_t limit = rules->heap_limit;
  return min_u64(room, max_u64(excess(limit - limit / 8, live), limit / 16));
}

/* A heap that grew is taken to be growing still. */
static uint64_t expected_work(const struct pacer *pacer) {
  uint64_t work = pacer->last.work;
  uint64_t growth = min_u64(excess(work, pacer->earlier_work), work);
  return work + max_u64(2 * growth, work / 8) + FIXED_WORK;
}

/* What a runway assumes of the share of allocation that moves the position. */
static double charged_share(const struct pacer *pacer) {
  return 1 - MOST_SPARED * pacer->spared;
}

/* The share of a marking that collector threads could have done in the longest
   runway. Assists slow allocation down, so the rate in the gap, which began at
   position `gap_start`, counts too. The result then does not depend on when the
   marking started. */
static double coverage_of(struct marking_record record, uint64_t gap_start,
                          uint64_t room) {
  uint64_t unhindered = scaled(excess(record.start, gap_start),
                               ratio(record.duration, record.gap));
  uint64_t allocated =
      max_u64(record.end - record.start, record.gap ? unhindered : 0);
  return ratio(excess(record.work, record.assisted) + FIXED_WORK,
               record.work + FIXED_WORK) *
         ratio(room / 2, allocated);
}

void pacer_learn(struct pacer *pacer, struct marking_record record) {
  uint64_t gap_start = pacer->last.end;
  pacer->earlier_work = pacer->last.work;
  pacer->last = record;
  if (record.new_cells_ecru) pacer->last.start = record.end;
  pacer->markings++;
  pacer->lull = false;
  uint64_t room = room_of(pacer);
  pacer->coverage = coverage_of(record, gap_start, room);
  pacer->thin_runway =
      scaled(record.end - gap_start,
             THIN_TIME * ratio(record.busy_ns, record.gap + record.duration));

  /* A cost that needs more than all the room would only take longer to
     forget. */
  double cost = lesser(ratio(record.end - record.start,
                             excess(record.work, record.assisted) + FIXED_WORK),
                       ratio(room, record.work)) /
                charged_share(pacer);
  /* Starting early costs a little CPU and starting late costs latency, so a
     higher cost is adopted at once and a lower one slowly. A cycle on request
     says little about how fast the program allocates when it is busy. */
  if (cost > pacer->cost) {
    pacer->cost = cost;
  } else if (record.paced) {
    pacer->cost += (cost - pacer->cost) / 4;
  }
}

void pacer_learn_sleeps(struct pacer *pacer, uint64_t sleeps, uint64_t ns) {
  double kept = pacer->sleeps * ratio(SLEEP_MEMORY, SLEEP_MEMORY + ns);
  uint64_t caused = SLEEPS_PER_CYCLE * (pacer->markings - pacer->slept_after);
  pacer->sleeps = lesser(kept + (double)excess(sleeps, caused), MOST_SLEEPS);
  pacer->slept_after = pacer->markings;
}

void pacer_learn_lull(struct pacer *pacer) { pacer->lull = true; }

/* As with the cost, bad news is adopted at once. */
void pacer_learn_young(struct pacer *pacer, uint64_t allocated,
                       uint64_t charged) {
  double spared = ratio(excess(allocated, charged), allocated);
  pacer->last_spared = spared;
  pacer->spared =
      spared < pacer->spared ? spared : spared - (spared - pacer->spared) / 4;
}

/* From 0, for a program that runs flat out, to 1 for one that waits for
   work. */
static double service_of(const struct pacer *pacer) {
  if (!pacer->rules.concurrent || pacer->is_frugal) return 0;
  if (pacer->lull) return 1;
  return clamped((pacer->sleeps - FEW_SLEEPS) / (SERVICE_SLEEPS - FEW_SLEEPS));
}

/* The runway that spares mutators all assists but thin ones, as far as there is
   room. What a marking allocates is black, and takes room from the next cycle
   too, so half the room means marking all the time. */
static uint64_t early_runway(const struct pacer *pacer, uint64_t room) {
  double work = (double)expected_work(pacer) * charged_share(pacer);
  uint64_t needed = scaled(1, work * MARGIN * pacer->cost);
  uint64_t thin = max_u64(scaled(THIN_BYTES, work), pacer->thin_runway);
  return min_u64(max_u64(min_u64(needed, thin), room / 8), room / 2);
}

/* Where mutators must assist anyway and have no latency to save, fewer cycles
   are better. */
static uint64_t runway_in(const struct pacer *pacer, uint64_t room) {
  if (!pacer->rules.concurrent) {
    return max_u64(scaled(pacer->last.live, 1 / k_in(pacer, room)), room / 5);
  }
  if (!pacer->markings) return room / 2;
  uint64_t early = early_runway(pacer, room);
  double vain = clamped((FULL_COVERAGE - pacer->coverage) /
                        (FULL_COVERAGE - VAIN_COVERAGE));
  return early - scaled(early - room / 10, vain * (1 - service_of(pacer)));
}

static uint64_t most_stretch(const struct pacer *pacer, uint64_t room) {
  return scaled(max_u64(room, pacer->rules.heap_min), STRETCH);
}

/* `bytes` is what the heap would hold at the hard goal without it. */
static uint64_t stretch_of(const struct pacer *pacer, uint64_t room,
                           uint64_t bytes) {
  uint64_t limit = pacer->rules.heap_limit;
  /* Half, since the next marking will begin with all of it still taken. */
  return min_u64(scaled(most_stretch(pacer, room), service_of(pacer)),
                 excess(limit - limit / 8, bytes) / 2);
}

struct plan pacer_plan(const struct pacer *pacer) {
  uint64_t room = room_of(pacer);
  uint64_t goal = max_u64(pacer->last.start + room, pacer->last.end + room / 4);
  uint64_t overshoot = max_u64(room / 16, min_u64(room / 4, MIB));
  bool concurrent = pacer->rules.concurrent;
  uint64_t batches = concurrent ? 0 : scaled(1, k_in(pacer, room) + 3);
  return (struct plan){
      .trigger = goal - runway_in(pacer, room),
      .goal = goal,
      .overshoot = concurrent ? overshoot : min_u64(overshoot, MIB),
      .stretch =
          stretch_of(pacer, room, pacer_occupancy(pacer, goal + overshoot)),
      .goal_bytes = pacer_occupancy(pacer, goal),
      .oversize = max_u64(overshoot, MIB),
      .sweep_batches = (unsigned)max_u64(batches, LEAST_SWEEP_BATCHES),
  };
}

struct schedule pacer_schedule(const struct pacer *pacer, uint64_t position) {
  uint64_t worst = pacer_occupancy(pacer, position) + FIXED_WORK;
  return (struct schedule){
      .plan = pacer_plan(pacer),
      .start = position,
      .expected_work =
          pacer->markings ? min_u64(expected_work(pacer), worst) : worst,
      .worst_work = worst,
      .most_stretch = most_stretch(pacer, room_of(pacer)),
      .rate = pacer->rules.concurrent
                  ? 0
                  : SWEEP_ALLOWANCE * k_in(pacer, room_of(pacer)),
  };
}

/* A new cell may be scanned twice: when it is reached, and again because its
   page was written. */
void schedule_trace_new_cells(struct schedule *schedule) {
  if (schedule->rate > 0) schedule->rate += 2;
}

/* A marking that starts late still gets some runway. */
static uint64_t goal_of(const struct schedule *schedule, uint64_t credit) {
  return max_u64(schedule->plan.goal + credit,
                 schedule->start + schedule->plan.overshoot);
}

/* Without collector threads, the hard goal advances with the work done. If it
   were fixed, threads could run up to it while the one that holds the grey
   cells is off its CPU, and the rest of the marking would then take room beyond
   it, in proportion to the live data. */
uint64_t schedule_hard_goal(const struct schedule *schedule,
                            struct progress progress) {
  uint64_t on_time = schedule->rate > 0
                         ? schedule->start + progress.credit +
                               scaled(progress.work, 1 / schedule->rate)
                         : goal_of(schedule, progress.credit);
  return on_time + progress.stretch + schedule->plan.overshoot;
}

uint64_t schedule_assist(const struct schedule *schedule,
                         struct progress progress, uint64_t bytes) {
  /* At twice the pace, a marking that is behind catches up. */
  if (schedule->rate > 0) {
    uint64_t due = scaled(progress.position - schedule->start, schedule->rate);
    return min_u64(excess(due, progress.work),
                   scaled(bytes, 2 * schedule->rate));
  }
  uint64_t goal = goal_of(schedule, progress.credit);
  /* Collector threads get a head start, to wake and to gather the roots. */
  uint64_t from = schedule->start + (goal - schedule->start) / 4;
  double slope = ratio(schedule->expected_work, goal - from);
  uint64_t last = goal + progress.stretch;
  uint64_t due = scaled(excess(min_u64(progress.position, last), from), slope);
  if (progress.position > last) {
    double steep = ratio(schedule->worst_work - schedule->expected_work,
                         schedule->plan.overshoot);
    if (steep > slope) slope = steep;
    due += scaled(progress.position - last, slope);
  }
  return min_u64(excess(due, progress.work),
                 scaled(bytes, 2 * slope * (1 - progress.spared)));
}

double schedule_respite(const struct schedule *schedule,
                        struct progress progress) {
  uint64_t used = excess(progress.position, goal_of(schedule, progress.credit));
  return RESPITE *
         ratio(excess(progress.stretch, used), schedule->most_stretch);
}
