/* A trace file in the Chrome JSON format, which Perfetto opens. Events wait in
   memory until trace_flush. Every function accepts a NULL trace and then does
   nothing. Times come from os_now; names are string literals. */
#ifndef ECRU_GC_OBSERVE_TRACE_H
#define ECRU_GC_OBSERVE_TRACE_H

#include <stdint.h>

struct trace;

/* Returns NULL, after a line through log_line, if the file cannot be made. */
struct trace *trace_open(const char *path);

/* Records a span on the calling thread's track, which bears the thread's name.
   Never waits for I/O or calls malloc: it runs in the signal handler too. */
void trace_span(struct trace *trace, const char *name, uint64_t start,
                uint64_t end);

/* Records a span on the track of the cycle's phases. */
void trace_phase(struct trace *trace, const char *name, uint64_t start,
                 uint64_t end);

/* Records the present value of a counter. */
void trace_counter(struct trace *trace, const char *name, uint64_t value);

/* Writes the waiting events, and leaves a regular file as complete JSON. Any
   thread may call it, but not in the signal handler. */
void trace_flush(struct trace *trace);

/* The same at exit. trace_flush then does nothing, since the end of the process
   could cut it short. */
void trace_flush_last(struct trace *trace);

/* Flushes and frees. No other thread may be using the trace. */
void trace_close(struct trace *trace);

/* Frees it and writes nothing, as the child of a fork must. */
void trace_abandon(struct trace *trace);

#endif
