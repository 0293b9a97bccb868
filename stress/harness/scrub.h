/* Control over what a conservative scan of this thread finds. */
#ifndef ECRU_STRESS_HARNESS_SCRUB_H
#define ECRU_STRESS_HARNESS_SCRUB_H

/* Zeroes the dead stack below the caller and the scratch registers, where stale
   copies of a pointer would save an object that the collector has missed. */
void scrub(void);

/* Makes the compiler hold `pointer` until here. */
static inline void hold(const void *pointer) {
  __asm__ __volatile__("" : : "r"(pointer) : "memory");
}

#endif
