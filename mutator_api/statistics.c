/* Statistics. Reading them does not attach a thread, so a monitoring thread is
   never asked to park. If the collector cannot start, they are all zero. */
#include <errno.h>
#include <string.h>

#include "gc/runtime/statistics.h"
#include "mutator_api/ecru.h"
#include "mutator_api/runtime.h"

static void read_stats(struct collector *collector, void *stats) {
  *(struct ecru_stats *)stats = statistics_read(collector);
}

void ecru_abi_stats(struct ecru_stats *stats, size_t size) {
  struct ecru_stats known = {0};
  runtime_call(read_stats, &known);
  memset(stats, 0, size);
  memcpy(stats, &known, min_u64(size, sizeof known));
}

struct pause_query {
  enum ecru_pause_kind kind;
  struct ecru_pauses *pauses;
};

static void read_pauses(struct collector *collector, void *arg) {
  const struct pause_query *query = arg;
  pauses_read(&collector->world.pauses, query->kind, query->pauses);
}

int ecru_get_pauses(enum ecru_pause_kind kind, struct ecru_pauses *pauses) {
  if ((unsigned)kind >= PAUSE_KINDS || !pauses) return EINVAL;
  memset(pauses, 0, sizeof *pauses);
  runtime_call(read_pauses, &(struct pause_query){kind, pauses});
  return 0;
}

uint64_t ecru_pause_percentile(const struct ecru_pauses *pauses,
                               double percent) {
  return pauses_percentile(pauses, percent);
}

struct type_query {
  struct ecru_type_stats *stats;
  size_t count;
  size_t types;
};

static void read_types(struct collector *collector, void *arg) {
  struct type_query *query = arg;
  query->types =
      statistics_read_types(&collector->heap, query->stats, query->count);
}

size_t ecru_get_type_stats(struct ecru_type_stats *stats, size_t count) {
  struct type_query query = {stats, stats ? count : 0, 0};
  runtime_call(read_types, &query);
  return query.types;
}

struct metrics {
  char *buffer;
  size_t size;
  size_t length;
};

static void format_metrics(struct collector *collector, void *arg) {
  struct metrics *metrics = arg;
  metrics->length =
      statistics_format(collector, metrics->buffer, metrics->size);
}

size_t ecru_format_stats(char *buffer, size_t size) {
  struct metrics metrics = {buffer, size, 0};
  if (size) *buffer = '\0';
  runtime_call(format_metrics, &metrics);
  return metrics.length;
}
