/* Prints what a program has compiled into it: the places of fields, and the
   values of constants. Every header must print the same. */
#include "compat.h"

#define VALUE(expression) printf("%s %zu\n", #expression, (size_t)(expression))

#define FIELD(type, field)             \
  VALUE(offsetof(struct type, field)); \
  VALUE(sizeof(__typeof__(((struct type *)0)->field)))

/* The head is found from its end, so it may only grow at its start. */
#define HEAD_FIELD(field) \
  VALUE(sizeof(struct ecru_abi_head) - offsetof(struct ecru_abi_head, field))

/* Only the library makes an ecru_trace, and ecru_get_stats passes a size, so
   those two structures may grow. */
int main(void) {
  FIELD(ecru_stats, cycles);
  FIELD(ecru_stats, flip_retries);
  FIELD(ecru_stats, signals);
  FIELD(ecru_stats, allocated_bytes);
  FIELD(ecru_stats, reclaimed_bytes);
  FIELD(ecru_stats, live_bytes);
  FIELD(ecru_stats, goal_bytes);
  FIELD(ecru_stats, heap_bytes);
  FIELD(ecru_stats, peak_heap_bytes);
  FIELD(ecru_stats, free_bytes);
  FIELD(ecru_stats, metadata_bytes);
  FIELD(ecru_stats, released_bytes);
  FIELD(ecru_stats, scanned_bytes);
  FIELD(ecru_stats, assist_bytes);
  FIELD(ecru_stats, mark_ns);
  FIELD(ecru_stats, rescanned_segments);
  FIELD(ecru_stats, failed_allocations);
  FIELD(ecru_stats, threads);
  FIELD(ecru_stats, scan_threads);
  FIELD(ecru_stats, finalizers_run);
  FIELD(ecru_stats, finalizers_due);
  FIELD(ecru_stats, most_assist_bytes);
  FIELD(ecru_stats, flip_root_bytes);
  FIELD(ecru_stats, barrier);
  FIELD(ecru_stats, dirty_bytes);

  VALUE(sizeof(struct ecru_pauses));
  FIELD(ecru_pauses, count);
  FIELD(ecru_pauses, total_ns);
  FIELD(ecru_pauses, max_ns);
  FIELD(ecru_pauses, buckets);

  VALUE(sizeof(struct ecru_field));
  FIELD(ecru_field, offset);
  FIELD(ecru_field, size);
  FIELD(ecru_field, type);

  FIELD(ecru_trace, object);
  FIELD(ecru_trace, size);
  FIELD(ecru_trace, cursor);
  FIELD(ecru_trace, limit);
  FIELD(ecru_trace, context);

  VALUE(sizeof(struct ecru_type));
  FIELD(ecru_type, name);
  FIELD(ecru_type, size);
  FIELD(ecru_type, alignment);
  FIELD(ecru_type, fields);
  FIELD(ecru_type, field_count);
  FIELD(ecru_type, flexible);
  FIELD(ecru_type, trace);
  FIELD(ecru_type, context);
  FIELD(ecru_type, abi_layout);
  FIELD(ecru_type, abi_tread);
  FIELD(ecru_type, abi_cell_size);
  FIELD(ecru_type, abi_reserved);

  VALUE(sizeof(struct ecru_type_stats));
  FIELD(ecru_type_stats, name);
  FIELD(ecru_type_stats, live_objects);
  FIELD(ecru_type_stats, live_bytes);
  FIELD(ecru_type_stats, abi_reserved);

  VALUE(sizeof(struct ecru_frame));
  FIELD(ecru_frame, abi_below);
  FIELD(ecru_frame, abi_layout);
  FIELD(ecru_frame, abi_locals);
  FIELD(ecru_frame, abi_size);
  FIELD(ecru_frame, abi_activation);
  FIELD(ecru_frame, abi_scanned);
  FIELD(ecru_frame, abi_seal);

  VALUE(sizeof(struct ecru_abi_run));
  FIELD(ecru_abi_run, cursor);
  FIELD(ecru_abi_run, limit);

  HEAD_FIELD(black_start);
  HEAD_FIELD(black_size);
  HEAD_FIELD(typed_runs);
  HEAD_FIELD(typed_count);

  VALUE(ECRU_BARRIER_EXPLICIT);
  VALUE(ECRU_BARRIER_PAGES);
  VALUE(ECRU_BARRIER_NONE);
  VALUE(ECRU_PAUSE_ANY);
  VALUE(ECRU_PAUSE_ROOTS);
  VALUE(ECRU_PAUSE_FLIP);
  VALUE(ECRU_PAUSE_ASSIST);
  VALUE(ECRU_PAUSE_STALL);
  VALUE(ECRU_PAUSE_PAGES);
  VALUE(ECRU_PAUSE_BUCKETS);
  VALUE(ECRU_ABI_GRANULE);
  VALUE(ECRU_ABI_SCANNED);
  VALUE(ECRU_ABI_DATA);
  return EXIT_SUCCESS;
}
