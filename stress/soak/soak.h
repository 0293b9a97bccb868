/* The soak: one round that lasts the whole run. It plays the same phases lap
   after lap in one heap, each a scenario with settings and disturbances of its
   own, and then judges whether any figure has drifted upward. */
#ifndef ECRU_STRESS_SOAK_SOAK_H
#define ECRU_STRESS_SOAK_SOAK_H

#include "stress/harness/scenario.h"
#include "stress/host/disturbance.h"

/* Those that its phases have. */
#define SOAK_DISTURBANCES                                                    \
  ((DISTURBANCE_BIT(DISTURBANCES) - 1) & ~DISTURBANCE_BIT(DISTURB_SIGNALS) & \
   ~DISTURBANCE_BIT(DISTURB_ONSTACK))

/* It is not among the scenarios that rounds take in turn. */
extern const struct scenario soak_scenario;

#endif
