/* Loops made of little but the inline allocation and barrier, so that a signal
   or a preemption lands between any two of their instructions. The other
   scenarios spend most of their time in the oracle. As in the long list, the
   shadow is a formula: a bead's stamp follows from its address. */
#include <ecru.h>

#include "gc/base/common.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/harness/stores.h"
#include "stress/oracle/object.h"

enum { BEADS = 1024 };

struct bead {
  struct bead *next;
  uint64_t *charm; /* unscanned, and holds the stamp again */
  uint64_t stamp;
};

static uint64_t stamp_of(const struct bead *bead) {
  return stamp((uintptr_t)bead);
}

static inline void *bump(size_t size, bool scanned) {
  void *cell = scanned ? ecru_alloc(size) : ecru_alloc_data(size);
  return cell ? cell : fresh_cell(size, scanned);
}

static struct bead *thread_beads(void) {
  struct bead *string = NULL;
  for (int i = 0; i < BEADS; i++) {
    struct bead *bead = bump(sizeof *bead, true);
    uint64_t *charm = bump(sizeof *charm, false);
    *charm = bead->stamp = stamp_of(bead);
    own_store(&bead->charm, charm);
    own_store(&bead->next, string);
    string = bead;
  }
  return string;
}

/* Moves every charm one bead on. Between markings this never enters the
   library, so only the signal can reach the thread. */
static void pass_charms(struct bead *string) {
  uint64_t *carried = string->charm;
  for (struct bead *bead = string->next; bead; bead = bead->next) {
    uint64_t *own = bead->charm;
    own_store(&bead->charm, carried);
    carried = own;
  }
  own_store(&string->charm, carried);
}

static void check_beads(const struct bead *string) {
  uint64_t balance = 0;
  int count = 0;
  for (const struct bead *bead = string; bead; bead = bead->next) {
    require(ecru_base(bead) == bead && bead->stamp == stamp_of(bead) &&
                count++ < BEADS,
            "a reachable bead was lost: %p", (const void *)bead);
    require(bead->charm && ecru_base(bead->charm) == bead->charm,
            "a reachable charm was reclaimed: %p", (void *)bead->charm);
    balance += bead->stamp - *bead->charm;
  }
  require(count == BEADS && balance == 0,
          "a reachable bead or charm was reused, on the string at %p",
          (const void *)string);
  tally_add(TALLY_CHECKED, (uint64_t)2 * BEADS);
}

static void work(unsigned worker) {
  (void)worker;
  while (acting()) {
    struct bead *string = thread_beads();
    for (uint64_t n = random_magnitude(4); n > 0; n--) thread_beads();
    for (uint64_t n = random_magnitude(9); n > 0; n--) pass_charms(string);
    check_beads(string);
    scrub();
  }
}

static void run(void) {
  while (round_continues()) play_act(plan.threads, work);
}

SCENARIO(inline_paths, .name = "inline-paths", .run = run,
         .summary = "signals land inside the inline allocation and barrier",
         .needs_signal = true)
