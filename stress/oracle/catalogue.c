#include "stress/oracle/catalogue.h"

#include <string.h>

#include "stress/oracle/slot.h"

typedef void element_tracer(const struct ecru_trace *trace, size_t offset);

/* Trusts the cursor to be 0, or the start of an element. */
static size_t trace_elements(const struct ecru_trace *trace, size_t first,
                             size_t stride, element_tracer *report) {
  size_t offset = trace->cursor ? trace->cursor : first;
  for (; offset + stride <= trace->size; offset += stride) {
    report(trace, offset);
    if (offset + stride >= trace->limit) return offset + stride;
  }
  return trace->size;
}

static void report_boxed(const struct ecru_trace *trace, size_t offset) {
  uint64_t word = ecru_trace_read(trace, offset, sizeof word);
  ecru_trace_pointer(trace, unbox(word));
}

static void report_compressed(const struct ecru_trace *trace, size_t offset) {
  uint32_t count = (uint32_t)ecru_trace_read(trace, offset, sizeof count);
  ecru_trace_pointer(trace, decompress(count));
}

static void report_tagged(const struct ecru_trace *trace, size_t offset) {
  if (!ecru_trace_read(trace, offset, sizeof(uint64_t))) return;
  offset += offsetof(struct tagged, as);
  ecru_trace_pointer(trace,
                     (void *)ecru_trace_read(trace, offset, sizeof(void *)));
}

static void report_embedded(const struct ecru_trace *trace, size_t offset) {
  ecru_trace_embedded(trace, offset, trace->context);
}

size_t trace_container(const struct ecru_trace *trace) {
  const struct ecru_type *element = trace->context;
  return trace_elements(trace, sizeof(uint64_t), element->size,
                        report_embedded);
}

/* Traced parts, for frames and for embedding. */

struct twins {
  uint32_t compressed[2];
};

static size_t trace_boxed(const struct ecru_trace *trace) {
  return trace_elements(trace, 0, sizeof(uint64_t), report_boxed);
}

static size_t trace_twins(const struct ecru_trace *trace) {
  return trace_elements(trace, 0, sizeof(uint32_t), report_compressed);
}

static size_t trace_tagged(const struct ecru_trace *trace) {
  return trace_elements(trace, 0, sizeof(struct tagged), report_tagged);
}

ECRU_TRACED_TYPE(boxed_type, uint64_t, trace_boxed);
ECRU_TRACED_TYPE(twins_type, struct twins, trace_twins);
ECRU_TRACED_TYPE(tagged_type, struct tagged, trace_tagged);

/* Traced objects. The sheet is longer than the smallest scan_quantum. */

enum { SHEET_WORDS = 160 };

struct sheet {
  uint64_t number;
  uint64_t boxed[SHEET_WORDS - 1];
};

struct boxes {
  uint64_t number;
  uint64_t boxed[];
};

struct offsets {
  uint64_t number;
  uint32_t compressed[];
};

struct unions {
  uint64_t number;
  struct tagged tagged[];
};

static size_t trace_boxes(const struct ecru_trace *trace) {
  return trace_elements(trace, offsetof(struct boxes, boxed), sizeof(uint64_t),
                        report_boxed);
}

static size_t trace_offsets(const struct ecru_trace *trace) {
  return trace_elements(trace, offsetof(struct offsets, compressed),
                        sizeof(uint32_t), report_compressed);
}

static size_t trace_unions(const struct ecru_trace *trace) {
  return trace_elements(trace, offsetof(struct unions, tagged),
                        sizeof(struct tagged), report_tagged);
}

ECRU_TRACED_TYPE(sheet_type, struct sheet, trace_boxes);
ECRU_TRACED_FLEXIBLE_TYPE(boxes_type, struct boxes, boxed, trace_boxes);
ECRU_TRACED_FLEXIBLE_TYPE(offsets_type, struct offsets, compressed,
                          trace_offsets);
ECRU_TRACED_FLEXIBLE_TYPE(unions_type, struct unions, tagged, trace_unions);

/* Described objects. */

struct entry {
  uint64_t number;
  void *pointer;
};

struct record {
  uint64_t number;
  void *first;
  uint64_t gap;
  void *several[2];
  struct entry entries[2];
  void *last;
};

struct variant {
  uint64_t number;
  struct tagged tagged;
  void *pointer;
  struct twins twins;
};

struct vector {
  uint64_t number;
  void *owner;
  void *items[];
};

struct table {
  uint64_t number;
  struct entry entries[];
};

ECRU_TYPE(entry_type, struct entry, pointer);
ECRU_TYPE(record_type, struct record, first, ECRU_POINTERS(several),
          ECRU_EMBEDDED(entries, &entry_type), last);
ECRU_TYPE(variant_type, struct variant, ECRU_EMBEDDED(tagged, &tagged_type),
          pointer, ECRU_EMBEDDED(twins, &twins_type));
ECRU_FLEXIBLE_TYPE(vector_type, struct vector, items, &ecru_pointer_type,
                   owner);
ECRU_FLEXIBLE_TYPE(table_type, struct table, entries, &entry_type);

void catalogue_list(void (*enrol)(struct ecru_type *type, const char *head,
                                  const char *element)) {
  char sheet[SHEET_WORDS + 1] = "n";
  memset(sheet + 1, ENCODING_BOXED, SHEET_WORDS - 1);
  enrol(&ecru_pointer_type, "", "p");
  enrol(&boxed_type, "", "b");
  enrol(&twins_type, "", "c");
  enrol(&tagged_type, "", "t-");
  enrol(&sheet_type, "", sheet);
  enrol(&boxes_type, "n", "b");
  enrol(&offsets_type, "n", "c");
  enrol(&unions_type, "n", "t-");
  enrol(&entry_type, "", "np");
  enrol(&record_type, "", "npnppnpnpp");
  enrol(&variant_type, "", "nt-pc");
  enrol(&vector_type, "np", "p");
  enrol(&table_type, "n", "np");
}
