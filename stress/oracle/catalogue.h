/* The types that are declared at compile time, in every way that there is. */
#ifndef ECRU_STRESS_ORACLE_CATALOGUE_H
#define ECRU_STRESS_ORACLE_CATALOGUE_H

#include <ecru.h>

/* Calls `enrol` for each, with its patterns as shape.h describes them. */
void catalogue_list(void (*enrol)(struct ecru_type *type, const char *head,
                                  const char *element));

/* For a flexible type whose elements are of the type in its context. */
size_t trace_container(const struct ecru_trace *trace);

#endif
