/* The retention report: which roots keep the most bytes alive. One search from
   all roots counts each object for the first holder that leads to it. The
   samples among those objects tell who allocated them. */
#ifndef ECRU_GC_PROFILE_RETENTION_H
#define ECRU_GC_PROFILE_RETENTION_H

#include "gc/profile/holders.h"

/* Writes the report. It runs in a stop, or in a snapshot of one, where nothing
   is sweeping. */
void retention_report(struct samples *samples, struct process_view view,
                      struct text *text);

#endif
