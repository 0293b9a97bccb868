/* Waiting on a semaphore, declared to the collector as its manual advises. */
#ifndef ECRU_BENCH_WORKLOADS_WAIT_H
#define ECRU_BENCH_WORKLOADS_WAIT_H

#include <errno.h>
#include <semaphore.h>

#include "bench/workloads/workload.h"

static inline void *sleep_on(void *semaphore) {
  while (sem_wait(semaphore) != 0) {
    if (errno != EINTR) fail("cannot wait on a semaphore");
  }
  return NULL;
}

static inline void wait_for(sem_t *semaphore) {
  if (sem_trywait(semaphore) != 0) bench_call_blocking(sleep_on, semaphore);
}

#endif
