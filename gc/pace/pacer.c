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

/* After this many overruns, the collector threads are taken to be outrun. */
#define OUTRUN_AFTER 2

/* A program that outruns the collector threads uses up half the room in the
   time that they need for a marking. It then reaches the late trigger, eight
   tenths of the room away, within this many such times. */
#define OUTRUN_MARKINGS 1.6

/* While they are outrun, an early start is tried again after this many
   markings. */
#define RETRY_EVERY 16

/* Without collector threads, marking is this much faster than k, to make up for
   what is allocated during the sweep. */
#define SWEEP_ALLOWANCE 1.125

/* A schedule is steep above this many bytes to scan for each byte of runway. */
#define STEEP 3

#define LEAST_SWEEP_BATCHES 8

static uint64_t scaled(uint64_t value, double factor) {
  double product = (double)value * factor;
  return product < 0x1p62 ? (uint64_t)product : (uint64_t)1 << 62;
}

static double ratio(uint64_t a, uint64_t b) {
  return (double)a / (double)max_u64(b, 1);
}

void pacer_learn(struct pacer *pacer, struct marking_record record) {
  double cost = ratio(record.end - record.start,
                      excess(record.work, record.assisted) + FIXED_WORK) /
                (1 - pacer->spared);
  /* Starting early costs a little CPU and starting late costs latency, so a
     higher cost is adopted at once and a lower one slowly. A cycle on request
     says little about how fast the program allocates when it is busy. */
  if (cost > pacer->cost) {
    pacer->cost = cost;
  } else if (record.paced) {
    pacer->cost += (cost - pacer->cost) / 4;
  }
  pacer->overruns = record.assisted > record.work / 8 ? pacer->overruns + 1 : 0;
  pacer->earlier_work = pacer->last.work;
  pacer->last = record;
  if (record.new_cells_ecru) pacer->last.start = record.end;
  pacer->markings++;
}

/* As with the cost, bad news is adopted at once. */
void pacer_learn_young(struct pacer *pacer, uint64_t allocated,
                       uint64_t charged) {
  double spared = ratio(excess(allocated, charged), allocated) * MOST_SPARED;
  pacer->spared = spared < pacer->spared
                      ? spared
                      : pacer->spared + (spared - pacer->spared) / 4;
}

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
  /* Roots are work as live data is. Without collector threads, the bound on the
     heap's size comes first. */
  if (rules->concurrent) {
    room += scaled(pacer->last.round_roots + pacer->last.flip_roots,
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

static bool is_outrun(const struct pacer *pacer) {
  return pacer->rules.concurrent &&
         pacer->overruns % RETRY_EVERY >= OUTRUN_AFTER;
}

uint64_t pacer_outrun_for(const struct pacer *pacer) {
  if (!is_outrun(pacer)) return UINT64_MAX;
  const struct marking_record *last = &pacer->last;
  double slower_alone = ratio(
      last->work, max_u64(excess(last->work, last->assisted), last->work / 8));
  return scaled(last->duration, OUTRUN_MARKINGS * slower_alone);
}

void pacer_catch_up(struct pacer *pacer) { pacer->overruns = OUTRUN_AFTER - 1; }

/* What a marking allocates is black, and takes room from the next cycle too. A
   runway of half the room therefore means marking all the time. That pays only
   if it spares the mutators from assisting: when they must assist anyway, fewer
   cycles are better. */
static uint64_t runway_in(const struct pacer *pacer, uint64_t room) {
  if (!pacer->rules.concurrent) {
    return max_u64(scaled(pacer->last.live, 1 / k_in(pacer, room)), room / 5);
  }
  if (is_outrun(pacer)) return room / 10;
  if (!pacer->markings) return room / 2;
  uint64_t needed =
      scaled(expected_work(pacer), MARGIN * pacer->cost * (1 - pacer->spared));
  return min_u64(max_u64(needed, room / 8), room / 2);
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

bool schedule_is_steep(const struct schedule *schedule) {
  return schedule->expected_work / STEEP >
         excess(schedule->plan.goal, schedule->start);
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
  return on_time + schedule->plan.overshoot;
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
  uint64_t due = scaled(excess(min_u64(progress.position, goal), from), slope);
  if (progress.position > goal) {
    double steep = ratio(schedule->worst_work - schedule->expected_work,
                         schedule->plan.overshoot);
    if (steep > slope) slope = steep;
    due += scaled(progress.position - goal, slope);
  }
  return min_u64(excess(due, progress.work), scaled(bytes, 2 * slope));
}
