/* Treiber's stack and the Michael-Scott queue with no reclamation code. A cell
   reused while a thread still held it would show as the ABA problem: a parcel
   lost, delivered twice or out of order. */
#include <ecru.h>

#include "gc/base/common.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/stage.h"
#include "stress/harness/stores.h"
#include "stress/oracle/parcel.h"
#include "stress/scenarios/board.h"

struct channel {
  void (*send)(struct parcel *parcel);
  struct parcel *(*receive)(void); /* NULL if there is none */
  bool keeps_order;
};

/* In the heap, so that every step goes through the barrier. */
static struct ends {
  struct parcel *head;
  struct parcel *tail;
} * ends;

static const struct channel *channel;
static _Atomic uint64_t undelivered; /* a sum of identities */

static void push(struct parcel *parcel) {
  struct parcel *top = ecru_load(&ends->head);
  do {
    shared_store(&parcel->next, top);
  } while (!shared_cas(&ends->head, &top, parcel));
}

static struct parcel *pop(void) {
  struct parcel *top = ecru_load(&ends->head);
  for (;;) {
    parcel_check(top);
    struct parcel *next = ecru_load(&top->next);
    if (!next) return NULL; /* the dummy stays at the bottom */
    if (shared_cas(&ends->head, &top, next)) return top;
  }
}

static void enqueue(struct parcel *parcel) {
  for (;;) {
    struct parcel *tail = ecru_load(&ends->tail);
    struct parcel *next = NULL;
    parcel_check(tail);
    bool appended = shared_cas(&tail->next, &next, parcel);
    shared_cas(&ends->tail, &tail, appended ? parcel : next);
    if (appended) return;
  }
}

static struct parcel *dequeue(void) {
  struct parcel *head = ecru_load(&ends->head);
  for (;;) {
    parcel_check(head);
    struct parcel *next = ecru_load(&head->next);
    if (!next || shared_cas(&ends->head, &head, next)) return next;
  }
}

static void send_one(unsigned worker, uint64_t serial) {
  struct ref token = token_new();
  add_relaxed(&undelivered, token.shadow->identity);
  channel->send(parcel_new(token, worker, serial));
}

static bool receive_one(uint64_t last_serials[]) {
  struct parcel *parcel = channel->receive();
  if (!parcel) return false;
  struct ref token = parcel_open(parcel);
  token_check(token);
  add_relaxed(&undelivered, -token.shadow->identity);
  require(
      !channel->keeps_order || parcel->serial > last_serials[parcel->sender],
      "the queue delivered parcel %lu after parcel %lu", parcel->serial,
      last_serials[parcel->sender]);
  last_serials[parcel->sender] = parcel->serial;
  return true;
}

static void trade(unsigned worker) {
  uint64_t last_serials[WORKERS_MAX] = {0};
  uint64_t serial = 0;
  while (acting()) {
    for (uint64_t n = random_magnitude(9); n > 0; n--) {
      send_one(worker, ++serial);
    }
    for (uint64_t n = random_magnitude(9); n > 0; n--) {
      if (!receive_one(last_serials)) break;
    }
  }
  while (receive_one(last_serials)) ecru_safepoint();
}

static void open_channel(unsigned worker) {
  struct parcel *dummy = parcel_new(NO_REF, worker, 0);
  ends = fresh_cell(sizeof *ends, true);
  shared_store(&ends->head, dummy);
  shared_store(&ends->tail, dummy);
}

static void run(const struct channel *chosen) {
  channel = chosen;
  play_solo(open_channel);
  while (round_continues()) {
    play_act(plan.threads, trade);
    require(load_relaxed(&undelivered) == 0, "a parcel was never delivered");
  }
}

static void run_stack(void) {
  static const struct channel stack = {push, pop, false};
  run(&stack);
}

static void run_queue(void) {
  static const struct channel queue = {enqueue, dequeue, true};
  run(&queue);
}

SCENARIO(stack, .name = "stack", .run = run_stack,
         .summary = "a lock-free stack on ecru_cas")
SCENARIO(queue, .name = "queue", .run = run_queue,
         .summary = "a lock-free queue on ecru_cas")
