/* A soak's old data: a table that the main thread keeps for the whole run, and
   renews so that lifetimes range from one phase to hours. The elders lie
   scattered among the garbage of every phase, as a service's do. */
#ifndef ECRU_STRESS_SOAK_ELDERS_H
#define ECRU_STRESS_SOAK_ELDERS_H

void elders_open(void);

/* Checks them all, and replaces some. */
void elders_renew(void);

#endif
