#include "gc/pace/pacing.h"

#define LONGEST_EXTENSION ((uint64_t)1 << 60)

/* Counting the sleeps takes longer with each thread. */
#define SLEEPS_GAP (50 * MILLISECOND)

/* A program that allocates nothing for so long may be waiting for work. */
#define QUIET_TIME (2 * MILLISECOND)

void pacing_init(struct pacing *pacing) {
  lock_init(&pacing->lock);
  pacing->sleeps = os_program_sleeps();
}

/* The caller holds the lock. */
static void publish(struct pacing *pacing) {
  struct plan plan = pacer_plan(&pacing->pacer);
  store_relaxed(&pacing->trigger, plan.trigger);
  store_relaxed(&pacing->hard_goal, plan.goal + plan.stretch + plan.overshoot);
  store_relaxed(&pacing->stretch, plan.stretch);
  store_relaxed(&pacing->spared, pacing->pacer.last_spared);
  store_relaxed(&pacing->overshoot, plan.overshoot);
  store_relaxed(&pacing->oversize, plan.oversize);
  store_relaxed(&pacing->sweep_batches, plan.sweep_batches);
}

void pacing_set_rules(struct pacing *pacing, struct pacer_rules rules) {
  lock_acquire(&pacing->lock);
  pacing->pacer.rules = rules;
  publish(pacing);
  lock_release(&pacing->lock);
}

void pacing_be_frugal(struct pacing *pacing) {
  lock_acquire(&pacing->lock);
  pacing->pacer.is_frugal = true;
  publish(pacing);
  lock_release(&pacing->lock);
}

void pacing_after_fork(struct pacing *pacing) {
  pacing->pacer.rules.concurrent = false;
}

struct pacing_figures pacing_figures(struct pacing *pacing) {
  lock_acquire(&pacing->lock);
  struct pacing_figures figures = {
      .live_bytes = pacing->pacer.last.live,
      .goal_bytes = pacer_plan(&pacing->pacer).goal_bytes,
      .assist_bytes = load_relaxed(&pacing->assist_bytes),
      .most_assist_bytes = load_relaxed(&pacing->most_assist_bytes),
  };
  lock_release(&pacing->lock);
  return figures;
}

void pacing_note_young(struct pacing *pacing, uint64_t allocated,
                       uint64_t charged) {
  lock_acquire(&pacing->lock);
  pacer_learn_young(&pacing->pacer, allocated, charged);
  publish(pacing);
  lock_release(&pacing->lock);
}

struct old_generation pacing_old_generation(struct pacing *pacing) {
  lock_acquire(&pacing->lock);
  const struct marking_record *last = &pacing->pacer.last;
  struct old_generation old = {
      excess(last->live, last->dying),
      last->work,
      last->duration,
      pacer_plan(&pacing->pacer).goal - last->start,
      last->flip_roots,
      last->work - last->work / 5 > pacing->pacer.earlier_work};
  lock_release(&pacing->lock);
  return old;
}

uint64_t pacing_finalizer_allowance(struct pacing *pacing, uint64_t kept) {
  lock_acquire(&pacing->lock);
  uint64_t allowance = resources_finalizer_allowance(&pacing->pacer, kept);
  lock_release(&pacing->lock);
  return allowance;
}

enum relief pacing_consult_descriptors(struct pacing *pacing, uint64_t left) {
  lock_acquire(&pacing->lock);
  enum relief relief = resources_consult(&pacing->descriptors, left);
  lock_release(&pacing->lock);
  return relief;
}

void pacing_note_relief(struct pacing *pacing, uint64_t left) {
  lock_acquire(&pacing->lock);
  resources_note_relief(&pacing->descriptors, left);
  lock_release(&pacing->lock);
}

void pacing_note_allocation(struct pacing *pacing, size_t bytes) {
  /* The extra half is runway for scanning the object itself. */
  if (pacing_is_oversize(pacing, bytes)) {
    add_relaxed(&pacing->credit, bytes + bytes / 2);
  }
}

static uint64_t credit_left(struct pacing *pacing) {
  return excess(load_relaxed(&pacing->credit),
                load_relaxed(&pacing->credit_used));
}

static struct progress progress_of(struct pacing *pacing, struct pace pace) {
  return (struct progress){
      .position = pace.position,
      .credit = credit_left(pacing),
      .work = pace.scanned - pacing->scanned_before,
      .stretch = load_relaxed(&pacing->stretch),
      .spared = pace.charging ? 0 : load_relaxed(&pacing->spared)};
}

uint64_t pacing_work_owed(struct pacing *pacing, struct pace pace,
                          uint64_t unpaid, uint64_t coming) {
  pace.position += coming;
  return schedule_assist(&pacing->schedule, progress_of(pacing, pace),
                         unpaid + coming);
}

double pacing_respite(struct pacing *pacing, struct pace pace) {
  return schedule_respite(&pacing->schedule, progress_of(pacing, pace));
}

void pacing_note_assist(struct pacing *pacing, uint64_t bytes, uint64_t ns) {
  if (bytes) add_relaxed(&pacing->assist_bytes, bytes);
  if (ns) add_relaxed(&pacing->assist_ns, ns);
}

void pacing_note_allocation_cost(struct pacing *pacing, uint64_t bytes) {
  if (bytes) raise_relaxed(&pacing->most_assist_bytes, bytes);
}

static uint64_t hard_goal_with_credit(struct pacing *pacing, struct pace pace) {
  if (pace.marking) {
    return schedule_hard_goal(&pacing->schedule, progress_of(pacing, pace));
  }
  if (pace.concurrent) return pacing_hard_goal(pacing) + credit_left(pacing);
  /* At a fixed pace, a marking that starts late ends as late, so threads may
     not run far past the trigger. */
  return load_relaxed(&pacing->trigger) + load_relaxed(&pacing->overshoot) +
         credit_left(pacing);
}

bool pacing_is_past_hard_goal(struct pacing *pacing, struct pace pace,
                              bool oversize) {
  uint64_t goal =
      oversize ? pacing_hard_goal(pacing) : hard_goal_with_credit(pacing, pace);
  return pace.position >= goal + pacing_extension(pacing);
}

void pacing_extend(struct pacing *pacing, uint64_t seen) {
  uint64_t more = 2 * seen + load_relaxed(&pacing->overshoot);
  atomic_compare_exchange_strong(&pacing->extension, &seen,
                                 min_u64(more, LONGEST_EXTENSION));
}

struct marking_record pacing_begin_marking(struct pacing *pacing,
                                           uint64_t position,
                                           uint64_t scanned) {
  lock_acquire(&pacing->lock);
  pacing->schedule = pacer_schedule(&pacing->pacer, position);
  lock_release(&pacing->lock);
  pacing->scanned_before = scanned;
  pacing->credit_before = load_relaxed(&pacing->credit);
  pacing->assist_bytes_before = load_relaxed(&pacing->assist_bytes);
  pacing->assist_ns_before = load_relaxed(&pacing->assist_ns);
  return (struct marking_record){
      .start = position, .paced = position >= pacing->schedule.plan.trigger};
}

void pacing_trace_new_cells(struct pacing *pacing) {
  schedule_trace_new_cells(&pacing->schedule);
}

void pacing_end_marking(struct pacing *pacing, struct marking_record record,
                        uint64_t scanned) {
  record.work = scanned - pacing->scanned_before;
  record.assisted =
      load_relaxed(&pacing->assist_bytes) - pacing->assist_bytes_before;
  record.busy_ns =
      pacing_assist_ns(pacing) + atomic_exchange(&pacing->turn_ns, 0);
  lock_acquire(&pacing->lock);
  pacer_learn(&pacing->pacer, record);
  publish(pacing);
  lock_release(&pacing->lock);
  /* Oversize objects from before the marking are in the new plan now. */
  store_relaxed(&pacing->credit_used, pacing->credit_before);
  store_relaxed(&pacing->extension, 0);
}

uint64_t pacing_assist_ns(struct pacing *pacing) {
  return load_relaxed(&pacing->assist_ns) - pacing->assist_ns_before;
}

void pacing_watch_sleeps(struct pacing *pacing) {
  uint64_t now = os_now();
  if (now - pacing->sleeps_at < SLEEPS_GAP) return;
  int64_t sleeps = os_program_sleeps();
  lock_acquire(&pacing->lock);
  pacer_learn_sleeps(
      &pacing->pacer,
      sleeps > pacing->sleeps ? (uint64_t)(sleeps - pacing->sleeps) : 0,
      now - pacing->sleeps_at);
  publish(pacing);
  lock_release(&pacing->lock);
  pacing->sleeps = sleeps;
  pacing->sleeps_at = now;
}

bool pacing_has_gone_quiet(struct pacing *pacing, uint64_t handed_out) {
  uint64_t now = os_now();
  bool moved = handed_out != pacing->handed_out;
  if (!moved && now < pacing->quiet_at) return false;
  pacing->handed_out = handed_out;
  pacing->quiet_at = now + QUIET_TIME;
  return !moved;
}

void pacing_note_lull(struct pacing *pacing) {
  lock_acquire(&pacing->lock);
  pacer_learn_lull(&pacing->pacer);
  publish(pacing);
  lock_release(&pacing->lock);
}

struct idle_advice pacing_watch_idleness(struct pacing *pacing,
                                         uint64_t position, uint64_t handed_out,
                                         uint64_t last_cycle) {
  struct idle_facts facts = {
      .now = os_now(), .last_cycle = last_cycle, .position = handed_out};
  lock_acquire(&pacing->lock);
  facts.occupancy = pacer_occupancy(&pacing->pacer, position);
  facts.heap_min = pacing->pacer.rules.heap_min;
  lock_release(&pacing->lock);
  struct idle_advice advice = idle_consult(&pacing->idle, facts);
  store_relaxed(&pacing->idle_alarm, advice.alarm);
  return advice;
}
