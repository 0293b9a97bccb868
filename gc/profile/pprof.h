/* The file that pprof opens: a Profile message of its profile.proto, in gzip's
   wrapping. The values are those of Go's heap profiles. */
#ifndef ECRU_GC_PROFILE_PPROF_H
#define ECRU_GC_PROFILE_PPROF_H

#include "gc/profile/samples.h"
#include "gc/profile/symbols.h"

/* Adds the file's bytes to `file`. False if memory ran out. */
bool pprof_encode(const struct sample_set *set, uint64_t rate,
                  const struct symbols *symbols, struct buffer *file);

#endif
