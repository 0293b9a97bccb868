/* Decides how much is allocated between young cycles, and whether they pay. It
   is a pure function of numbers, as the pacer is.

   A young cycle's work is counted as bytes scanned, plus a fixed amount for
   each cell that it promotes and for each remembered entry. */
#ifndef ECRU_GC_PACE_YOUNG_PACER_H
#define ECRU_GC_PACE_YOUNG_PACER_H

#include <stdbool.h>
#include <stdint.h>

#define WORK_PER_CELL 32
#define WORK_PER_ENTRY 128

/* A size that Ecru chooses. */
#define YOUNG_AUTO UINT64_MAX

struct young_rules {
  uint64_t size; /* 0: no young cycles */
  uint64_t heap_limit;
  uint64_t flip_budget;
  bool verify;
};

/* What the last full marking measured. */
struct old_generation {
  uint64_t live; /* less what only awaits its finalizer */
  uint64_t work;
  uint64_t mark_ns;
  uint64_t room;  /* the allocation that brings the next one */
  uint64_t roots; /* bytes, which each young cycle scans too */
  bool growing;   /* it did much more work than the one before */
};

/* A stretch of allocation with no young cycles. */
struct young_rest {
  uint64_t bytes;
  uint64_t ns;
  uint64_t closed_ns; /* since the last one ended */
  bool cut_short; /* by assists, which may be all that has slowed allocation */
};

/* What one young cycle measured. */
struct young_record {
  uint64_t allocated;  /* since the last one */
  uint64_t handed_out; /* that, and what threads have handed back unused */
  uint64_t promoted;
  uint64_t freed; /* the rest of `allocated` is still in threads' caches */
  uint64_t work;
  uint64_t entries;  /* of the remembered set */
  bool wholesale;    /* every young cell was promoted */
  uint64_t fixed_ns; /* to stop the threads and scan the roots */
  uint64_t stop_ns;  /* all of it, but for the verifier */
  uint64_t since_ns; /* since the last one ended */
};

/* Ready when zeroed and given rules. */
struct young_pacer {
  struct young_rules rules;
  uint64_t size;
  /* Each thread takes whole segments, and hands back the rest of them at a
     young cycle. This much is expected to go that way, beyond the size. */
  uint64_t unused;
  /* The most work that requests in flight have made of late, and how far the
     budget may rise for them. */
  uint64_t in_flight;
  uint64_t most_budget;
  /* The bytes that young cycles have freed, less their cost in such bytes. They
   * end when it runs out. */
  uint64_t balance;
  uint64_t rest;  /* to allocate before they are tried again */
  uint64_t probe; /* the size of the next one if it is a probe, or 0 */
  /* Since the last one that was finished. */
  struct young_undone {
    unsigned count;
    uint64_t ns;
    uint64_t delay; /* all of them together */
  } undone;
};

/* The work that one stop may do before it gives up. */
uint64_t young_pacer_budget(const struct young_pacer *pacer);

/* Whether young cycles end while they do not pay. */
bool young_pacer_may_rest(const struct young_pacer *pacer);

/* While there are no young cycles: the bytes to allocate before asking
   young_pacer_try. UINT64_MAX for never. */
uint64_t young_pacer_rest(const struct young_pacer *pacer);

/* The time of assists that cuts a rest short, or UINT64_MAX. A marking of a
   heap that grows slows allocation to a crawl, and would go on doing so after
   the program has begun to serve. */
uint64_t young_pacer_assists_worth_a_try(const struct young_pacer *pacer,
                                         struct old_generation old);

/* Whether young cycles should begin. */
bool young_pacer_try(struct young_pacer *pacer, struct young_rest rest,
                     struct old_generation old);

/* A thread that declares its waits has little alive just after one, and most in
   the middle of a request. So a thread that is there leaves a young cycle to
   the others, or to its own next request, for up to this many bytes. */
uint64_t young_pacer_grace(const struct young_pacer *pacer);

/* `since_wait` is what the thread has been handed since its last wait. */
bool young_pacer_is_mid_request(uint64_t since_wait);

/* How many remembered entries make a young cycle urgent. */
uint64_t young_pacer_capacity(const struct young_pacer *pacer);

/* For a young cycle that has outrun its budget: the bytes to allocate before
   another try, or 0 if it should promote wholesale. The position is `headroom`
   short of the hard goal. */
uint64_t young_pacer_delay(const struct young_pacer *pacer,
                           struct old_generation old, uint64_t headroom);

void young_pacer_note_undone(struct young_pacer *pacer, uint64_t stop_ns,
                             uint64_t delay);

/* Call it after each young cycle that was finished, and after learning. */
static inline void young_pacer_note_finished(struct young_pacer *pacer) {
  pacer->undone.count = 0;
  pacer->undone.ns = pacer->undone.delay = 0;
}

/* Returns whether they should go on. */
bool young_pacer_learn(struct young_pacer *pacer, struct young_record record,
                       struct old_generation old);

/* The bytes to allocate before the next one. */
uint64_t young_pacer_size(const struct young_pacer *pacer,
                          struct old_generation old);

/* How far a young cycle moves the full cycles' position. */
uint64_t young_pacer_charge(struct young_record record);

#endif
