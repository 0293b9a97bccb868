/* The round's yields and injected failures. Without ECRU_CHAOS there are none,
   and every failure is the collector's own. */
#ifndef ECRU_STRESS_HARNESS_FAULTS_H
#define ECRU_STRESS_HARNESS_FAULTS_H

#include <errno.h>
#include <stdbool.h>

void faults_start(void);
void faults_tally(void);

/* Whether any failure has been injected in this round: one that a call may
   report, and one of the page tracker's, which excuses nothing. */
bool faults_injected(void);
bool faults_hit_tracker(void);

/* Ends the round unless an injected failure can explain `error`. Then lifts the
   failures until faults_resume, so that even a rate of 100% lets work go on. */
void faults_excuse(const char *call, int error);
void faults_resume(void);

/* Repeats `call`, which returns 0 or an errno value, while injected failures
   explain its errors. */
#define despite_faults(call) \
  for (int error_; (error_ = (call)) != 0;) faults_excuse(#call, error_)

/* Likewise for a call that fails with NULL and errno. Stores its result. */
#define obtain_despite_faults(result, call) \
  while (!((result) = (call))) faults_excuse(#call, errno)

#endif
