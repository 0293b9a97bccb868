/* The process's one collector, and what outlives it. */
#ifndef ECRU_MUTATOR_API_INSTANCE_H
#define ECRU_MUTATOR_API_INSTANCE_H

#include "gc/runtime/collector.h"

/* Guards what little the entry points keep for themselves. It is taken inside
   the library, or by a thread that is not attached. */
extern struct lock instance_small_lock;

/* The lock that the functions below need. Only threads that are blocked or not
   attached wait for it, since its holder may be waiting for a handshake. */
void instance_lock(void);
void instance_unlock(void);

/* NULL if none is running. Without the lock, a shutdown may destroy it. */
struct collector *instance_collector(void);

/* Creates the collector, from a list of settings (or NULL) and the environment.
   Returns 0, EINVAL or ENOMEM. */
int instance_create(const char *list, interrupt_handler *handler);

/* No thread is attached. */
void instance_destroy(void);

/* As ecru_set. */
int instance_set(const char *name, const char *value);

/* Puts the settings in force again, which starts threads that are missing. */
void instance_reconfigure(void);

/* The types outlive a shutdown, because programs hold their numbers. */
struct type_table *instance_types(void);

#endif
