/* The scans of the roots, in rounds and in the flip. They note the biggest
   root, for the log. */
#ifndef ECRU_GC_CYCLE_ROOT_SCAN_H
#define ECRU_GC_CYCLE_ROOT_SCAN_H

#include "gc/cycle/hooks.h"
#include "gc/cycle/unbarriered.h"
#include "gc/mark/roots.h"

/* Of the last scan in a stop. */
struct root_figures {
  uint64_t ns;
  uint64_t bytes;
  uint64_t paced_bytes; /* those that count toward the pace */
  struct range biggest;
  char biggest_name[64]; /* any bytes */
};

struct root_scan {
  /* Constant. */
  struct marking *marking;
  struct roots *roots;
  struct unbarriered *unbarriered;

  /* The driver's own. */
  struct marker_stack grey;
  struct root_figures figures;
};

/* In a round: shades one thread's roots, on that thread or on the driver that
   holds it. */
void root_scan_thread(struct root_scan *scan, struct mutator *mutator);

/* The rest is the driver's. */

/* At the end of a round: shades the roots that belong to no thread. Returns
   their bytes. */
uint64_t root_scan_shared(struct root_scan *scan);

/* In a stop: shades every root. A round can miss a pointer that moves from one
   root to another between the scans of the two. This cannot, since no thread
   runs. */
void root_scan_all(struct root_scan *scan, struct mutator *held,
                   struct hooks *hooks);

/* Completes root_scan_all with the thread-local variables of libraries that
   dlopen loaded. No round scans those, as it lacks the loader's lock. Returns
   false if some could not be found, and the stop must be given up. */
bool root_scan_dynamic_tls(struct root_scan *scan, struct mutator *held);

/* Once nothing is grey: has the verifier trace from the roots, and marks what
   it wants kept. */
void root_scan_verify(struct root_scan *scan, struct mutator *held);

/* In the child of a fork, which has dropped every packet. */
void root_scan_after_fork(struct root_scan *scan);

#endif
