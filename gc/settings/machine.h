/* The CPUs and memory that the process may really use, which in a container are
   less than the machine has. The defaults of some settings follow from them. */
#ifndef ECRU_GC_SETTINGS_MACHINE_H
#define ECRU_GC_SETTINGS_MACHINE_H

#include <stdint.h>

struct machine {
  unsigned cpus;         /* by affinity and cgroup quota; at least 1 */
  uint64_t memory_limit; /* bytes, by cgroup; 0: none */
  /* The CPU time that the cgroup allows in a second, if that is less than the
     affinity allows; else 0. */
  uint64_t quota;
};

/* Reads /proc and the cgroup files below `root`, which is "" outside tests. */
struct machine machine_probe(const char *root);

#endif
