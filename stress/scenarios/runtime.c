/* What a language's runtime does through Boehm's interface. Its only pointers
   move between memory that a root hook visits, memory that a deferred object
   stands for, and stacks that it switches to unannounced. Meanwhile it frees
   large objects by hand, and suspends its threads. */
#include <ecru.h>
#include <sys/mman.h>

#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/host/internals.h"
#include "stress/oracle/sealed.h"
#include "stress/scenarios/context.h"

enum { PUSHED, DEFERRED, PLACES, SLOTS = 64, STACK_BYTES = 256 << 10 };

/* In memory from mmap, which is no root. */
struct worker {
  char stack[STACK_BYTES];
  void *volatile cells[PLACES][SLOTS];
  uint64_t serials[PLACES][SLOTS];
  struct context own;
  struct context foreign;
  _Atomic uint64_t steps;
  _Atomic(struct mutator *) record;
};

/* Written between acts. */
static struct worker *workers;

static _Thread_local struct worker *self;

static struct range range_of(const struct worker *worker, int place) {
  return (struct range){(uintptr_t)worker->cells[place],
                        (uintptr_t)(worker->cells[place] + SLOTS)};
}

static void push_roots(range_visitor *visit, void *context) {
  for (unsigned i = 0; i < plan.threads; i++) {
    visit(context, range_of(&workers[i], PUSHED));
  }
}

static void trace_in_stop(struct deferred_object object, range_visitor *visit,
                          void *context) {
  visit(context, range_of(&workers[object.detail], DEFERRED));
}

/* An object that stands for a worker's deferred cells. */
struct proxy {
  _Atomic uintptr_t owner; /* its number and one, or 0 */
};

static size_t defer(const struct ecru_trace *trace) {
  uintptr_t owner = conservative_read((uintptr_t)trace->object);
  if (owner) {
    internals_defer((struct deferred_object){(uintptr_t)trace->object,
                                             owner - 1, trace_in_stop});
  }
  return trace->size;
}

ECRU_TRACED_TYPE(proxy_type, struct proxy, defer);

/* The guess for half of them reaches into other memory. */
static struct foreign_stack find_stack(const struct thread_roots *roots,
                                       uintptr_t pointer) {
  (void)roots;
  size_t number = (pointer - (uintptr_t)workers) / sizeof *workers;
  return (struct foreign_stack){number < plan.threads && number % 2
                                    ? (uintptr_t)workers[number].cells
                                    : pointer + STACK_BYTES,
                                false};
}

/* Puts a cell in a random slot, and returns the one that was there. */
static void *displace(void *cell, uint64_t *serial) {
  size_t place = random_below(PLACES);
  size_t slot = random_below(SLOTS);
  void *old = self->cells[place][slot];
  uint64_t old_serial = self->serials[place][slot];
  self->cells[place][slot] = cell;
  self->serials[place][slot] = *serial;
  *serial = old_serial;
  return old;
}

static void hold_during(void (*action)(void), const char *holder) {
  uint64_t serial = random_below(UINT64_MAX);
  void *volatile cell = displace(sealed_new(serial), &serial);
  scrub();
  action();
  if (cell) sealed_check(cell, serial, holder);
  if (one_in(2)) displace(cell, &serial);
}

static void free_by_hand(void) {
  size_t size = 40 * KIB + random_below(200 * KIB);
  char *object;
  obtain_despite_faults(object, ecru_alloc(size));
  require(!object[0] && !object[size - 1], "freed pages were not zeroed");
  object[0] = object[size - 1] = 1;
  internals_free_large(object);
}

static void work_abroad(void) {
  if (one_in(64)) free_by_hand();
  if (one_in(1024)) await_cycle();
  add_relaxed(&self->steps, 1);
}

static void live_abroad(void) {
  for (;;) {
    hold_during(work_abroad, "a foreign stack");
    if (one_in(8)) context_swap(&self->foreign, &self->own);
  }
}

static void go_abroad(void) { context_swap(&self->own, &self->foreign); }

/* It may hold malloc's lock, so nothing here waits for another thread. */
static void suspend_for_a_while(struct worker *other) {
  struct mutator *target = atomic_load(&other->record);
  if (!target) return;
  require(internals_suspend(target), "a thread did not stop");
  uint64_t steps = load_relaxed(&other->steps);
  rest(random_below(MILLISECOND));
  require(load_relaxed(&other->steps) == steps, "a suspended thread ran");
  internals_resume(target);
}

static void work(unsigned number) {
  self = &workers[number];
  struct proxy *proxy;
  obtain_despite_faults(proxy, ecru_alloc_typed(&proxy_type));
  atomic_store(&proxy->owner, number + 1);
  context_make(&self->foreign, self->stack, STACK_BYTES, live_abroad);
  atomic_store(&self->record, internals_own_record());
  while (acting()) {
    hold_during(go_abroad, "a stack that was left");
    if (!number && plan.threads > 1 && one_in(64)) {
      suspend_for_a_while(&workers[1 + random_below(plan.threads - 1)]);
    }
  }
  meet_workers();
  context_destroy(&self->foreign);
  atomic_store(&self->record, NULL);
  for (size_t slot = 0; slot < (size_t)PLACES * SLOTS; slot++) {
    self->cells[slot / SLOTS][slot % SLOTS] = NULL;
  }
  ecru_keep_alive(proxy);
}

static void prepare(void) {
  workers = mmap(NULL, plan.threads * sizeof *workers, PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  require(workers != MAP_FAILED, "no memory is left for the workers");
}

static void run(void) {
  internals_open(push_roots, find_stack);
  while (round_continues()) play_act(plan.threads, work);
}

SCENARIO(runtime, .name = "runtime", .prepare = prepare, .run = run,
         .needs_signal = true, .has_no_barrier = true,
         .summary = "only pointers lie where just a runtime's own code can see")
