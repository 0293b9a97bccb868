/* Parcels carry an object where the shadow graph cannot follow: through a
   lock-free structure, or as a thread's argument or result. A parcel vouches
   for itself with a seal. All must be opened before the act ends. */
#ifndef ECRU_STRESS_ORACLE_PARCEL_H
#define ECRU_STRESS_ORACLE_PARCEL_H

#include "stress/oracle/object.h"

struct parcel {
  struct parcel *next; /* for the scenario's use */
  struct ref contents;
  uint64_t sender;
  uint64_t serial;
  uint64_t seal;
};

struct parcel *parcel_new(struct ref contents, uint64_t sender,
                          uint64_t serial);

/* Ends the round if the parcel has been reclaimed or changed. */
void parcel_check(const struct parcel *parcel);

/* Checks the contents and takes them out. A second opening ends the round. */
struct ref parcel_open(struct parcel *parcel);

/* A pair stands wholly outside the shadow graph, for objects whose death the
   audit cannot date. It is an empty parcel with a random serial, which holds
   the only pointer to a second. */
struct parcel *pair_new(void);
void pair_check(const struct parcel *pair);

#endif
