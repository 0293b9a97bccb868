#include "gc/heap/types.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "gc/base/text.h"
#include "gc/heap/arena.h"
#include "gc/os/log.h"
#include "gc/os/memory.h"
#include "gc/os/sanitizer.h"

/* A walk recurses this deep, on a mutator's stack too. */
#define MOST_DEPTH 32

#define MOST_SIZE ((size_t)1 << 46)

struct type_table *types_create(const struct ecru_type *pointer) {
  struct type_table *table = os_map(sizeof *table);
  if (!table) return NULL;
  sanitizer_add_root(table, offsetof(struct type_table, treads));
  table->pointer = pointer;
  table->next[ECRU_ABI_SCANNED] = TREADS + ECRU_ABI_SCANNED;
  table->next[ECRU_ABI_DATA] = TREADS + ECRU_ABI_DATA;
  return table;
}

static void write_name(char *name, size_t size, const struct ecru_type *type) {
  struct text text = text_in(name, size);
  text_add_escaped(&text, slice_of(type->name ? type->name : "(no name)"),
                   ESCAPE_MESSAGE);
}

static int refuse(const struct ecru_type *type, const char *fault) {
  char name[64];
  write_name(name, sizeof name, type);
  log_line("the type %s is refused: %s", name, fault);
  return EINVAL;
}

static int refuse_field(const struct ecru_type *type, size_t offset,
                        const char *fault) {
  char text[160];
  snprintf(text, sizeof text, "its field at offset %zu %s", offset, fault);
  return refuse(type, text);
}

/* These return what is wrong, or NULL. */

static const char *check_outline(const struct ecru_type *type) {
  if (!type->name || !*type->name) return "it has no name";
  if (!type->size && !type->flexible.size) return "its size is 0";
  if (type->size > MOST_SIZE || type->flexible.size > MOST_SIZE) {
    return "it is too big";
  }
  if (type->alignment & (type->alignment - 1) || type->alignment > PAGE) {
    return "its alignment is not a power of two up to 8192";
  }
  if (type->alignment && !type->flexible.size && type->size % type->alignment) {
    return "its size is not a multiple of its alignment";
  }
  if (type->field_count && !type->fields) return "its fields are NULL";
  if (type->field_count > type->size) return "it has more fields than bytes";
  if (type->field_count && type->trace) {
    return "it has both fields and a trace function";
  }
  if (type->flexible.type && !type->flexible.size) {
    return "the elements of its flexible member have size 0";
  }
  if (type->flexible.size && type->flexible.offset > type->size) {
    return "its flexible member begins past its end";
  }
  return NULL;
}

static const char *check_part(struct part part, size_t room) {
  const struct layout *element = part.element;
  if (part.offset > room || part.size > room - part.offset) {
    return "reaches past its end, or into its flexible member";
  }
  if (element->flexible.size) return "has a type with a flexible member";
  if (part.size % element->size) {
    return "has a size that is not a multiple of its type's";
  }
  if (element->needs_words && part.offset % WORD) {
    return "holds pointers that are not aligned";
  }
  return NULL;
}

static int register_at(struct type_table *table, struct ecru_type *type,
                       unsigned depth);

static int make_part(struct type_table *table, const struct ecru_type *type,
                     struct ecru_field field, size_t room, unsigned depth,
                     struct layout *layout, struct part *part) {
  if (!field.type) return refuse_field(type, field.offset, "has no type");
  int error = register_at(table, field.type, depth + 1);
  if (error) return error;
  const struct layout *element = type_layout(field.type);
  *part = (struct part){field.offset, field.size, element};
  const char *fault = check_part(*part, room);
  if (fault) return refuse_field(type, field.offset, fault);
  layout->has_pointers |= element->has_pointers;
  layout->needs_words |= element->needs_words;
  layout->traced |= element->traced;
  layout->traced_size = max_u64(layout->traced_size, element->traced_size);
  layout->depth = (unsigned)max_u64(layout->depth, element->depth + 1);
  return 0;
}

static int compare_parts(const void *a, const void *b) {
  size_t first = ((const struct part *)a)->offset;
  size_t second = ((const struct part *)b)->offset;
  return (first > second) - (first < second);
}

/* Keeps the parts with pointers, and joins neighbours of one layout. */
static int order_parts(const struct ecru_type *type, struct layout *layout) {
  struct part *parts = layout->parts;
  qsort(parts, type->field_count, sizeof *parts, compare_parts);
  size_t end = 0;
  for (size_t i = 0; i < type->field_count; i++) {
    struct part part = parts[i];
    if (!part.size) continue;
    if (part.offset < end) {
      return refuse_field(type, part.offset, "overlaps another");
    }
    end = part.offset + part.size;
    if (!part.element->has_pointers) continue;
    struct part *last = &parts[excess(layout->part_count, 1)];
    if (layout->part_count && last->element == part.element &&
        last->offset + last->size == part.offset) {
      last->size += part.size;
    } else {
      parts[layout->part_count++] = part;
    }
  }
  return 0;
}

static int fill_layout(struct type_table *table, const struct ecru_type *type,
                       unsigned depth, struct layout *layout) {
  write_name(layout->name, sizeof layout->name, type);
  layout->size = type->size;
  layout->alignment = max_u64(type->alignment, GRANULE);
  layout->is_pointer = layout->needs_words = type == table->pointer;
  layout->traced = type->trace != NULL;
  layout->has_pointers = layout->is_pointer || layout->traced;
  if (type->trace) {
    layout->traced_size = max_u64(type->size, type->flexible.size);
  }
  layout->trace = type->trace;
  layout->context = type->context;

  size_t room = type->flexible.size ? type->flexible.offset : type->size;
  int error = 0;
  for (size_t i = 0; i < type->field_count && !error; i++) {
    error = make_part(table, type, type->fields[i], room, depth, layout,
                      &layout->parts[i]);
  }
  if (!error && type->flexible.size) {
    error = make_part(table, type, type->flexible, SIZE_MAX, depth, layout,
                      &layout->flexible);
  }
  if (error) return error;
  if (type->trace && type->flexible.size &&
      layout->flexible.element->has_pointers) {
    return refuse(type, "it has both a trace function and typed elements");
  }
  if (layout->needs_words && !type->flexible.size && type->size % WORD) {
    return refuse(type, "it has pointers, but its size is not whole words");
  }
  if (layout->depth > MOST_DEPTH) return refuse(type, "it is nested too deep");
  return order_parts(type, layout);
}

static int register_at(struct type_table *table, struct ecru_type *type,
                       unsigned depth) {
  if (type_layout(type)) return 0;
  const char *fault = depth > MOST_DEPTH
                          ? "it contains itself, or is nested too deep"
                          : check_outline(type);
  if (fault) return refuse(type, fault);
  struct layout *layout =
      os_calloc(sizeof *layout + type->field_count * sizeof(struct part));
  int error = layout ? fill_layout(table, type, depth, layout) : ENOMEM;
  if (error) {
    free(layout);
    return error;
  }
  *(table->last ? &table->last->next : &table->first) = layout;
  table->last = layout;
  if (type->size <= SMALL_MAX) {
    type->abi_cell_size = (uint32_t)size_class_bytes(
        size_class_aligned(type->size, layout->alignment));
  }
  __atomic_store_n(&type->abi_layout, layout, __ATOMIC_RELEASE);
  return 0;
}

int types_register(struct type_table *table, struct ecru_type *type) {
  return register_at(table, type, 0);
}

unsigned types_add_tread(struct type_table *table, struct layout *layout,
                         unsigned size_class) {
  unsigned *next =
      &table->next[layout->has_pointers ? ECRU_ABI_SCANNED : ECRU_ABI_DATA];
  if (*next >= MOST_TREADS) return 0;
  unsigned tread = *next;
  *next += 2;
  bool masked = !layout->traced && size_class != LARGE_CLASS &&
                size_class_bytes(size_class) <= 64 * WORD;
  table->treads[tread] = (struct typed_tread){
      layout, masked ? layout_mask(layout, size_class_bytes(size_class)) : 0,
      size_class};
  return tread;
}

void types_publish_tread(struct type_table *table, unsigned tread) {
  const struct typed_tread *typed = &table->treads[tread];
  struct layout *layout = (struct layout *)typed->layout;
  store_release(&layout->treads[typed->size_class], (uint16_t)tread);
}
