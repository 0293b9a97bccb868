/* Registering types, and what their trace functions call. */
#include "mutator_api/types.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gc/os/log.h"
#include "gc/os/memory.h"
#include "gc/runtime/collector.h"
#include "mutator_api/ecru.h"
#include "mutator_api/runtime.h"

struct ecru_type ecru_pointer_type = {.name = "pointer",
                                      .size = sizeof(void *)};
struct ecru_type ecru_byte_type = {.name = "byte", .size = 1};

/* What ecru_type_create makes. */
struct created {
  struct ecru_type type;
  const struct layout *element; /* if ecru_type_array made it */
  struct created *next;
};

/* Guarded by the instance's lock. */
static struct created *created;

struct tread_order {
  struct layout *layout;
  unsigned size_class;
};

static void add_tread(struct collector *collector, void *arg) {
  static bool complained;
  const struct tread_order *order = arg;
  if (types_find_tread(order->layout, order->size_class)) return;
  unsigned tread =
      types_add_tread(instance_types(), order->layout, order->size_class);
  if (tread) {
    heap_open_treads(&collector->heap, tread + 1);
    types_publish_tread(instance_types(), tread);
  } else if (!complained) {
    complained = true;
    log_line("%s cannot be allocated: too many types and sizes are in use",
             order->layout->name);
  }
}

unsigned types_tread(struct layout *layout, unsigned size_class) {
  if (unlikely(!types_find_tread(layout, size_class))) {
    runtime_call(add_tread, &(struct tread_order){layout, size_class});
  }
  return types_find_tread(layout, size_class);
}

struct registration {
  struct ecru_type *type;
  int error;
};

static void register_locked(struct collector *collector, void *arg) {
  (void)collector;
  struct registration *order = arg;
  order->error = types_register(instance_types(), order->type);
}

static int refuse_null(void) {
  log_line("a type is refused: it is NULL");
  return EINVAL;
}

int ecru_type_register(struct ecru_type *type) {
  if (!type) return refuse_null();
  if (type_layout(type)) return 0;
  struct registration order = {type, ENOMEM};
  runtime_call(register_locked, &order);
  return order.error;
}

struct creation {
  const struct ecru_type *description;
  const struct layout *element;
  struct ecru_type *type;
  int error;
};

static void create_locked(struct collector *collector, void *arg) {
  (void)collector;
  struct creation *order = arg;
  const struct ecru_type *description = order->description;
  for (struct created *old = created; old && order->element; old = old->next) {
    if (old->element == order->element && old->type.size == description->size) {
      order->type = &old->type;
      return;
    }
  }
  struct created *copy = os_calloc(sizeof *copy);
  if (!copy) return;
  memcpy(&copy->type, description, offsetof(struct ecru_type, abi_layout));
  order->error = types_register(instance_types(), &copy->type);
  if (order->error) {
    free(copy);
    return;
  }
  copy->type.name = type_layout(&copy->type)->name;
  copy->type.fields = NULL;
  copy->type.field_count = 0;
  copy->element = order->element;
  copy->next = created;
  created = copy;
  order->type = &copy->type;
}

static struct ecru_type *create(const struct ecru_type *description,
                                const struct layout *element) {
  struct creation order = {description, element, NULL, ENOMEM};
  runtime_call(create_locked, &order);
  if (!order.type) errno = order.error;
  return order.type;
}

struct ecru_type *ecru_type_create(const struct ecru_type *description) {
  if (description) return create(description, NULL);
  errno = refuse_null();
  return NULL;
}

struct ecru_type *ecru_type_array(struct ecru_type *element, size_t count) {
  int error = ecru_type_register(element);
  if (error) {
    errno = error;
    return NULL;
  }
  char name[96];
  snprintf(name, sizeof name, "%s[%zu]", type_layout(element)->name, count);
  struct ecru_field all = {0, 0, element};
  if (__builtin_mul_overflow(element->size, count, &all.size)) {
    all.size = SIZE_MAX;
  }
  return create(&(struct ecru_type){.name = name,
                                    .size = all.size,
                                    .alignment = element->alignment,
                                    .fields = &all,
                                    .field_count = 1},
                type_layout(element));
}

uintptr_t ecru_trace_read(const struct ecru_trace *trace, size_t offset,
                          size_t size) {
  if (!size || size > WORD) {
    log_fatal("ecru_trace_read was asked for %zu bytes, not 1 to 8", size);
  }
  if (offset >= trace->size || size > trace->size - offset) return 0;
  uintptr_t address = (uintptr_t)trace->object + offset;
  uintptr_t first = round_down(address, WORD);
  uintptr_t words[2] = {conservative_read(first), 0};
  if (address + size > first + WORD) words[1] = conservative_read(first + WORD);
  uintptr_t value = 0; /* little-endian, as the colours are */
  memcpy(&value, (const char *)words + address % WORD, size);
  return value;
}

void ecru_trace_pointer(const struct ecru_trace *trace, const void *pointer) {
  if (pointer) layout_report(trace, (uintptr_t)pointer);
}

void ecru_trace_embedded(const struct ecru_trace *trace, size_t offset,
                         const struct ecru_type *type) {
  const struct layout *layout = type ? type_layout(type) : NULL;
  if (!layout) {
    log_fatal(
        "a trace function gave ecru_trace_embedded a type that is not "
        "registered; call ecru_type_register first");
  }
  layout_report_embedded(trace, offset, layout);
}
