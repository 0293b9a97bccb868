#include "gc/observe/trace.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "gc/base/text.h"
#include "gc/os/log.h"
#include "gc/os/memory.h"
#include "gc/os/output.h"
#include "gc/os/thread.h"

/* Nothing here hands shared memory to the C library, memcpy included. In a
   program under ThreadSanitizer, its interceptors would see those accesses but
   not the atomics that order them. */

enum { RING_EVENTS = 1 << 16, NAMED_TRACKS = 256 };

/* Above every thread id that Linux gives out. */
#define PHASE_TRACK (1 << 22)

/* The array form of the format, whose end may be missing, as it is in a pipe
   until trace_close. */
#define ENDING "\n]\n"

enum event_type { EVENT_SPAN, EVENT_PHASE, EVENT_COUNTER };

union thread_name {
  char bytes[16];
  uint64_t words[2];
};

struct trace_event {
  /* The event's number plus one. Releases the other fields to the acquire in
     write_events. */
  _Atomic uint64_t ready;
  const char *name;
  uint64_t time;
  uint64_t value; /* a counter's, or the duration */
  enum event_type type;
  int tid;
  uint64_t thread_name[2];
};

/* The name that a track was last given in the file. */
struct track {
  int tid;
  uint64_t name[2];
};

struct trace {
  /* Events from `written` to `claimed` wait in the ring. Any thread claims one;
     the flusher's release of `written` frees it for the acquire in claim. */
  CACHE_ALIGNED _Atomic uint64_t claimed;
  _Atomic uint64_t dropped;
  CACHE_ALIGNED _Atomic uint64_t written;

  int pid;

  _Atomic uint32_t flushing; /* a lock, for the next six fields */
  struct output file;
  bool failed;
  bool ended;
  uint64_t length;       /* of the file, without the ending */
  uint64_t sound_length; /* the same after the last whole flush */
  uint64_t dropped_told;
  struct track tracks[NAMED_TRACKS];

  struct trace_event ring[RING_EVENTS];
};

/* Recording */

static bool claim(struct trace *trace, uint64_t *number) {
  *number = load_relaxed(&trace->claimed);
  do {
    if (*number >= load_acquire(&trace->written) + RING_EVENTS) {
      add_relaxed(&trace->dropped, 1);
      return false;
    }
  } while (!atomic_compare_exchange_weak_explicit(
      &trace->claimed, number, *number + 1, memory_order_relaxed,
      memory_order_relaxed));
  return true;
}

static void record(struct trace *trace, enum event_type type, const char *name,
                   uint64_t time, uint64_t value) {
  uint64_t number;
  if (!claim(trace, &number)) return;
  struct trace_event *event = &trace->ring[number % RING_EVENTS];
  event->type = type;
  event->name = name;
  event->time = time;
  event->value = value;
  if (type == EVENT_SPAN) {
    /* Asked now: by the time of the flush, the thread may be gone. */
    union thread_name thread = {{0}};
    os_own_name(thread.bytes);
    event->tid = os_thread_id();
    event->thread_name[0] = thread.words[0];
    event->thread_name[1] = thread.words[1];
  }
  store_release(&event->ready, number + 1);
}

void trace_span(struct trace *trace, const char *name, uint64_t start,
                uint64_t end) {
  if (trace) record(trace, EVENT_SPAN, name, start, excess(end, start));
}

void trace_phase(struct trace *trace, const char *name, uint64_t start,
                 uint64_t end) {
  if (trace) record(trace, EVENT_PHASE, name, start, excess(end, start));
}

void trace_counter(struct trace *trace, const char *name, uint64_t value) {
  if (trace) record(trace, EVENT_COUNTER, name, os_now(), value);
}

/* Formatting */

/* A batch has room for one more event, with the name of its track, as long as
   EVENT_ROOM bytes are left. */
enum { LONGEST_NAME = 64, EVENT_ROOM = 1024, BATCH_SIZE = 4096 };

static void add_opening(struct text *text, const struct trace *trace, char type,
                        const char *name, int tid) {
  text_add(text, ",\n{\"ph\":\"%c\",\"name\":\"", type);
  text_add_escaped(text, slice_take(slice_of(name), LONGEST_NAME), ESCAPE_JSON);
  text_add(text, "\",\"pid\":%d,\"tid\":%d", trace->pid, tid);
}

static void add_time(struct text *text, const char *key, uint64_t ns) {
  text_add(text, ",\"%s\":%" PRIu64 ".%03" PRIu64, key, ns / MICROSECOND,
           ns % MICROSECOND);
}

static void add_track_name(struct text *text, const struct trace *trace,
                           int tid, const char *name) {
  add_opening(text, trace, 'M', "thread_name", tid);
  text_add(text, ",\"args\":{\"name\":\"");
  text_add_escaped(text, slice_of(name), ESCAPE_JSON);
  text_add(text, "\"}}");
}

static void add_counter(struct text *text, const struct trace *trace,
                        const char *name, uint64_t time, uint64_t value) {
  add_opening(text, trace, 'C', name, trace->pid);
  add_time(text, "ts", time);
  text_add(text, ",\"args\":{\"value\":%" PRIu64 "}}", value);
}

/* Threads that share a slot of `tracks` are named again, which does no harm. */
static void name_track(struct text *text, struct trace *trace,
                       const struct trace_event *event) {
  struct track *track = &trace->tracks[event->tid % NAMED_TRACKS];
  union thread_name name = {
      .words = {event->thread_name[0], event->thread_name[1]}};
  if (track->tid == event->tid && track->name[0] == name.words[0] &&
      track->name[1] == name.words[1]) {
    return;
  }
  track->tid = event->tid;
  track->name[0] = name.words[0];
  track->name[1] = name.words[1];
  add_track_name(text, trace, event->tid, name.bytes);
}

static void add_event(struct text *text, struct trace *trace,
                      const struct trace_event *event) {
  if (event->type == EVENT_COUNTER) {
    add_counter(text, trace, event->name, event->time, event->value);
    return;
  }
  bool on_thread = event->type == EVENT_SPAN;
  if (on_thread) name_track(text, trace, event);
  add_opening(text, trace, 'X', event->name,
              on_thread ? event->tid : PHASE_TRACK);
  add_time(text, "ts", event->time);
  add_time(text, "dur", event->value);
  text_add(text, "}");
}

/* Writing. These return 0 or an errno value. */

static int write_batch(struct trace *trace, struct text *batch) {
  int error =
      output_write(&trace->file, batch->buffer, batch->length, trace->length);
  trace->length += batch->length;
  batch->length = 0;
  return error;
}

/* Stops at an event that its thread is still filling in, and at the last one
   claimed before the call, so that busy threads cannot keep it going. */
static int write_events(struct trace *trace, struct text *batch) {
  uint64_t end = load_relaxed(&trace->claimed);
  for (uint64_t next = load_relaxed(&trace->written); next < end; next++) {
    struct trace_event *event = &trace->ring[next % RING_EVENTS];
    if (load_acquire(&event->ready) != next + 1) break;
    add_event(batch, trace, event);
    store_release(&trace->written, next + 1);
    if (batch->length > BATCH_SIZE - EVENT_ROOM) {
      int error = write_batch(trace, batch);
      if (error) return error;
    }
  }
  uint64_t dropped = load_relaxed(&trace->dropped);
  if (dropped != trace->dropped_told) {
    add_counter(batch, trace, "dropped events", os_now(), dropped);
    trace->dropped_told = dropped;
  }
  return write_batch(trace, batch);
}

static int write_ending(struct trace *trace, uint64_t position) {
  return output_write(&trace->file, ENDING, strlen(ENDING), position);
}

/* Completes a regular file. The next events replace the ending. */
static int seal(struct trace *trace) {
  if (!trace->file.regular) return 0;
  int error = write_ending(trace, trace->length);
  if (!error) trace->sound_length = trace->length;
  return error;
}

/* Cuts the file back to the last whole flush, as complete JSON. That works even
   on a full disk, because the ending goes where it has been written before. */
static void give_up(struct trace *trace, int error) {
  trace->failed = true;
  if (trace->sound_length && !write_ending(trace, trace->sound_length)) {
    output_truncate(&trace->file, trace->sound_length + strlen(ENDING));
  }
  log_line("cannot write the trace file: %s; tracing stops here",
           error == EBADF
               ? "the program has closed it, and it cannot be opened again"
               : strerrordesc_np(error));
}

/* False in the child of a fork, which must not write: it shares the file with
   its parent, and may find the lock taken. */
static bool is_own(const struct trace *trace) { return trace->pid == getpid(); }

static void flush(struct trace *trace, bool last) {
  if (!trace || !is_own(trace)) return;
  int saved_errno = errno;
  while (atomic_exchange(&trace->flushing, 1)) {
    os_wait(&trace->flushing, 1, NEVER);
  }
  if (!trace->failed && (last || !trace->ended)) {
    trace->ended = last;
    char buffer[BATCH_SIZE];
    struct text batch = text_in(buffer, sizeof buffer);
    if (!trace->length) {
      text_add(&batch,
               "[\n{\"ph\":\"M\",\"name\":\"thread_name\",\"pid\":%d,"
               "\"tid\":%d,\"args\":{\"name\":\"ecru cycle\"}}",
               trace->pid, PHASE_TRACK);
    }
    int error = write_events(trace, &batch);
    if (!error) error = seal(trace);
    if (error) give_up(trace, error);
  }
  atomic_store(&trace->flushing, 0);
  os_wake(&trace->flushing, 1);
  errno = saved_errno;
}

void trace_flush(struct trace *trace) { flush(trace, false); }

void trace_flush_last(struct trace *trace) { flush(trace, true); }

static void report_unmade(const char *path, int error) {
  char shown[512];
  struct text text = text_in(shown, sizeof shown);
  text_add_escaped(&text, slice_of(path), ESCAPE_MESSAGE);
  errno = error;
  log_line("cannot make the trace file %s: %m%s; running without a trace",
           shown, error == ENXIO ? " (a pipe needs its reader first)" : "");
}

struct trace *trace_open(const char *path) {
  struct trace *trace = os_map(sizeof *trace);
  int error = trace ? output_create(&trace->file, path) : ENOMEM;
  if (error) {
    os_unmap(trace, sizeof *trace);
    report_unmade(path, error);
    return NULL;
  }
  trace->pid = getpid();
  trace_flush(trace);
  return trace;
}

void trace_close(struct trace *trace) {
  if (!trace) return;
  trace_flush_last(trace);
  if (is_own(trace) && !trace->file.regular && !trace->failed) {
    int error = write_ending(trace, trace->length);
    if (error) give_up(trace, error);
  }
  trace_abandon(trace);
}

void trace_abandon(struct trace *trace) {
  if (!trace) return;
  output_close(&trace->file);
  os_unmap(trace, sizeof *trace);
}
