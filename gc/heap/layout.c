#include "gc/heap/layout.h"

#include "gc/os/log.h"

struct step {
  range_visitor *visit;
  void *context;
  uintptr_t from;
  uintptr_t to;  /* moves out when a trace function goes further */
  bool anywhere; /* `from` need not be a trace function's cursor */
};

struct trace_call {
  struct ecru_trace trace; /* first: what the function sees */
  const struct step *step;
};

static void visit_array(struct step *step, const struct layout *element,
                        struct range array);

static void call_trace(struct step *step, const struct layout *layout,
                       struct range object) {
  size_t size = object.end - object.start;
  size_t cursor = excess(step->from, object.start);
  const struct part *flexible = &layout->flexible;
  bool whole = size <= TRACED_WHOLE;
  if (step->anywhere && flexible->size && cursor >= flexible->offset) {
    cursor -= (cursor - flexible->offset) % flexible->size;
  } else if (step->anywhere) {
    whole = true;
  }
  if (whole) cursor = 0;
  size_t limit = whole ? size : min_u64(step->to - object.start, size);
  /* Pairs with the first fence in heap_colour: the function must not be shown
     what the cell held before it was zeroed. */
  atomic_thread_fence(memory_order_acquire);
  while (cursor < limit) {
    struct trace_call call = {
        {(const void *)object.start, size, cursor, limit, layout->context},
        step};
    size_t next = layout->trace(&call.trace);
    if (next <= cursor) {
      log_fatal(
          "the trace function of %s returned the cursor %zu when called with "
          "%zu; it must advance, or return the object's size",
          layout->name, next, cursor);
    }
    cursor = min_u64(next, size);
  }
  step->to = max_u64(step->to, object.start + cursor);
}

/* The first part that ends beyond `offset`. */
static size_t first_part(const struct layout *layout, size_t offset) {
  size_t low = 0;
  for (size_t high = offset ? layout->part_count : 0; low < high;) {
    const struct part *part = &layout->parts[(low + high) / 2];
    if (part->offset + part->size <= offset) {
      low = (low + high) / 2 + 1;
    } else {
      high = (low + high) / 2;
    }
  }
  return low;
}

static void visit_object(struct step *step, const struct layout *layout,
                         struct range object) {
  if (layout->trace) {
    call_trace(step, layout, object);
    return;
  }
  for (size_t i = first_part(layout, excess(step->from, object.start));
       i < layout->part_count; i++) {
    const struct part *part = &layout->parts[i];
    uintptr_t start = object.start + part->offset;
    if (start >= step->to) return;
    visit_array(step, part->element, (struct range){start, start + part->size});
  }
  if (layout->flexible.size && layout->flexible.element->has_pointers) {
    visit_array(
        step, layout->flexible.element,
        (struct range){object.start + layout->flexible.offset, object.end});
  }
}

static void visit_array(struct step *step, const struct layout *element,
                        struct range array) {
  if (element->is_pointer) {
    struct range words = {max_u64(array.start, round_down(step->from, WORD)),
                          min_u64(array.end, round_up(step->to, WORD))};
    if (words.start < words.end) step->visit(step->context, words);
    return;
  }
  uintptr_t start = array.start;
  if (step->from > start) {
    start = step->from - (step->from - start) % element->size;
  }
  for (; start < step->to && start + element->size <= array.end;
       start += element->size) {
    visit_object(step, element, (struct range){start, start + element->size});
  }
}

static uintptr_t visit_cell(struct walk walk, struct range part,
                            bool anywhere) {
  struct step step = {walk.visit, walk.context, part.start, part.end, anywhere};
  if (walk.layout->flexible.size) {
    visit_object(&step, walk.layout, walk.cell);
  } else {
    visit_array(&step, walk.layout, walk.cell);
  }
  return step.to;
}

uintptr_t layout_step(struct walk walk, uintptr_t from, uintptr_t to) {
  return visit_cell(walk, (struct range){from, to}, false);
}

void layout_visit(struct walk walk, struct range written) {
  if (walk.layout->has_pointers) visit_cell(walk, written, true);
}

static void add_to_mask(void *mask, struct range words) {
  for (uintptr_t word = words.start; word < words.end; word += WORD) {
    *(uint64_t *)mask |= (uint64_t)1 << (63 - word / WORD);
  }
}

uint64_t layout_mask(const struct layout *layout, size_t cell_size) {
  uint64_t mask = 0;
  struct range cell = {0, cell_size};
  layout_visit((struct walk){layout, cell, add_to_mask, &mask}, cell);
  return mask;
}

void layout_report(const struct ecru_trace *trace, uintptr_t pointer) {
  const struct step *step = ((const struct trace_call *)trace)->step;
  step->visit(step->context,
              (struct range){(uintptr_t)&pointer, (uintptr_t)(&pointer + 1)});
}

void layout_report_embedded(const struct ecru_trace *trace, size_t offset,
                            const struct layout *layout) {
  /* An offset may come from a length that a mutator is changing. */
  if (offset > trace->size || layout->size > trace->size - offset) return;
  const struct step *step = ((const struct trace_call *)trace)->step;
  uintptr_t start = (uintptr_t)trace->object + offset;
  struct range part = {start, layout->flexible.size
                                  ? (uintptr_t)trace->object + trace->size
                                  : start + layout->size};
  layout_visit((struct walk){layout, part, step->visit, step->context}, part);
}
