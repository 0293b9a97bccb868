/* A heap at its limit. It must refuse when it is full and not long before, stay
   within the limit, and serve again once the data is dropped. */
#include <ecru.h>
#include <errno.h>
#include <stdio.h>

#include "gc/base/common.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/stage.h"
#include "stress/oracle/place.h"

enum { SHELF_LINKS = 64, SIEVED_PAYLOAD = 480 };

static size_t limit;
static _Atomic size_t hoarded;

static size_t any_payload(void) {
  static const size_t payloads[] = {100, 1000, 3000, 40000};
  return random_element(payloads);
}

/* Adds to a chain until the heap refuses. */
static void hoard(unsigned worker) {
  struct ref chain = NO_REF;
  for (;;) {
    size_t size = object_size(1, any_payload());
    errno = 0;
    void *memory = ecru_alloc(size);
    if (!memory) break;
    struct ref link = object_adopt(memory, size, 1, true);
    place_put(link_place(link, 0), chain);
    chain = link;
    require(add_relaxed(&hoarded, size) + size <= limit,
            "the heap holds more than its limit of %zu bytes", limit);
  }
  require(errno == ENOMEM, "a refused allocation set errno to %d", errno);
  place_put(root_place(worker), chain);
}

/* Allocates twice the limit while keeping little. Nothing may be refused. */
static void churn(unsigned worker) {
  size_t links = min_u64(SHELF_LINKS, limit / plan.threads / (256 * KIB));
  struct ref shelf = object_new(links, 0);
  place_put(root_place(worker), shelf);
  for (size_t bytes = 0; bytes < 2 * limit / plan.threads;) {
    struct ref ref = object_new(1, any_payload());
    place_put(link_place(shelf, random_below(links)), ref);
    bytes += ref.shadow->size;
  }
}

/* As churn, but a few cells of every segment stay alive, so that only the holes
   between them can serve. */
static void sieve(unsigned worker) {
  struct ref chain = NO_REF;
  for (size_t bytes = 0; bytes < 2 * limit / plan.threads;) {
    struct ref ref = object_new(1, SIEVED_PAYLOAD);
    bytes += ref.shadow->size;
    if (!one_in(16)) continue;
    place_put(link_place(ref, 0), chain);
    chain = ref;
  }
  place_put(root_place(worker), chain);
}

static void set_limit(void) {
  char text[24];
  limit = 8 * MIB + plan.threads * MIB;
  snprintf(text, sizeof text, "%zu", limit);
  despite_faults(ecru_set("heap_limit", text));
}

static void run(void) {
  set_limit();
  while (round_continues()) {
    store_relaxed(&hoarded, 0);
    play_act(plan.threads, hoard);
    require(faults_injected() || load_relaxed(&hoarded) >= limit / 2,
            "the heap refused at %zu live bytes, with a limit of %zu",
            load_relaxed(&hoarded), limit);
    root_places_clear();
    play_act(plan.threads, churn);
    root_places_clear();
    play_act(plan.threads, sieve);
    root_places_clear();

    struct ecru_stats stats;
    ecru_get_stats(&stats);
    require(stats.heap_bytes <= limit,
            "the heap has %lu bytes, with a limit of %zu", stats.heap_bytes,
            limit);
  }
}

SCENARIO(heap_limit, .name = "heap-limit", .run = run, .fills_heap = true,
         .summary = "the heap is filled to its limit, emptied and reused")
