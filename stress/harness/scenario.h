/* A file in stress/scenarios needs only SCENARIO to add a scenario. */
#ifndef ECRU_STRESS_HARNESS_SCENARIO_H
#define ECRU_STRESS_HARNESS_SCENARIO_H

#include <stdbool.h>
#include <stddef.h>

struct scenario {
  const char *name;
  const char *summary;
  /* If not NULL, runs first, while the process has only one thread. */
  void (*prepare)(void);
  /* Runs on the main thread, which leaves all objects to the workers of
     play_act and play_solo, so that its own stack keeps none alive. */
  void (*run)(void);
  bool needs_signal; /* some thread never polls, so signal=off would hang */
  bool few_yields;   /* one pass runs the barrier millions of times */
  bool big_heap;     /* too big to mark in a stop after every few allocations */
  bool fills_heap;   /* any allocation may be refused */
  bool finalizes;    /* the finalizer thread stays attached */
  bool closes_files; /* the page tracker may lose its descriptors */
  bool has_no_barrier; /* its mode is pages or none, whatever was asked for */
  bool typed;          /* every round has typed objects */
  bool young;          /* every round has young cycles, if its mode allows */
  /* Static data that is kept from the roots of the other scenarios. */
  const void *statics;
  size_t static_bytes;
  struct scenario *next;
};

#define SCENARIO(tag, ...)                                     \
  __attribute__((constructor)) static void enrol_##tag(void) { \
    static struct scenario scenario = {__VA_ARGS__};           \
    scenario_enrol(&scenario);                                 \
  }

void scenario_enrol(struct scenario *scenario);

/* Scenarios are numbered in the order of their names. */
unsigned scenario_count(void);
const struct scenario *scenario_at(unsigned index);

/* NULL if there is none of that name. */
const struct scenario *scenario_named(const char *name);

#endif
