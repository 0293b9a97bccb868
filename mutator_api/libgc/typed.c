/* Allocation by a bitmap of the words that hold pointers. */
#include <stdlib.h>
#include <string.h>

#include "gc/os/address_table.h"
#include "gc/os/log.h"
#include "mutator_api/libgc/allocation.h"
#include "mutator_api/libgc/layer.h"

#define WORD_BITS (8 * WORD)

/* The type of an array's elements, for one size of element. */
struct element {
  struct ecru_type *type;
  struct element *next;
};

/* What a descriptor (GC_descr) points to. It is never freed. */
struct description {
  struct ecru_type *head;   /* the words up to the last pointer */
  struct ecru_type *object; /* the head, then any number of bytes */
  _Atomic(struct element *) elements;
};

/* Two special descriptors, which point to no struct description. */
#define NO_POINTERS 0
#define ALL_POINTERS 1 /* the fallback when memory has run out */

/* Caches the descriptions of bitmaps shorter than a word. Boehm allocates
   nothing for those, so programs describe them again and again. Guarded by the
   allocation lock. */
static struct address_table by_bitmap;

static bool has_bit(const uintptr_t *bitmap, size_t index) {
  return bitmap[index / WORD_BITS] >> index % WORD_BITS & 1;
}

static struct ecru_type *make_head(const uintptr_t *bitmap, size_t words) {
  struct ecru_field *fields = calloc(words, sizeof *fields);
  if (!fields) return NULL;
  struct ecru_type head = {
      .name = "GC_descr", .size = words * WORD, .fields = fields};
  for (size_t i = 0; i < words; i++) {
    if (!has_bit(bitmap, i)) continue;
    fields[head.field_count++] =
        (struct ecru_field){i * WORD, WORD, &ecru_pointer_type};
  }
  struct ecru_type *type = ecru_type_create(&head);
  free(fields);
  return type;
}

static struct ecru_type *extend(struct ecru_type *head, size_t size,
                                struct ecru_field flexible) {
  return ecru_type_create(
      &(struct ecru_type){.name = head->name,
                          .size = size,
                          .fields = &(struct ecru_field){0, head->size, head},
                          .field_count = 1,
                          .flexible = flexible});
}

static struct description *describe(const uintptr_t *bitmap, size_t words) {
  struct description *descriptor = calloc(1, sizeof *descriptor);
  struct ecru_type *head = descriptor ? make_head(bitmap, words) : NULL;
  if (head) {
    descriptor->head = head;
    descriptor->object = extend(
        head, head->size, (struct ecru_field){head->size, 1, &ecru_byte_type});
    if (descriptor->object) return descriptor;
  }
  free(descriptor);
  return NULL;
}

/* Two threads may each describe one bitmap, which does no harm. */
static struct description *describe_short(uintptr_t bitmap, size_t words) {
  uintptr_t key = (bitmap & (((uintptr_t)1 << words) - 1)) << 1;
  layer_lock();
  const struct entry *entry = address_table_find(&by_bitmap, key);
  struct description *description = entry ? entry->value : NULL;
  layer_unlock();
  if (description) return description;
  description = describe(&bitmap, words);
  layer_lock();
  if (description && !address_table_find(&by_bitmap, key)) {
    address_table_add(&by_bitmap,
                      (struct entry){.key = key, .value = description});
  }
  layer_unlock();
  return description;
}

EXPORT uintptr_t GC_make_descriptor(const uintptr_t *bitmap, size_t words) {
  layer_start_unlocked("GC_make_descriptor was called");
  while (words && !has_bit(bitmap, words - 1)) words--;
  if (!words) return NO_POINTERS;
  struct description *description = words < WORD_BITS
                                        ? describe_short(*bitmap, words)
                                        : describe(bitmap, words);
  return description ? (uintptr_t)description : ALL_POINTERS;
}

/* NULL for the two special descriptors. Aborts on one that the program has
   built in Boehm's own encoding: those are small, or have one of the low two
   bits set. */
static struct description *decode(uintptr_t word) {
  if (word == NO_POINTERS || word == ALL_POINTERS) return NULL;
  if (word % WORD || word < 64 * KIB) {
    log_fatal("%#lx is not a descriptor; make one with GC_make_descriptor",
              word);
  }
  return (struct description *)word;
}

static void *take_object(size_t size, uintptr_t word) {
  struct description *descriptor = decode(word);
  if (descriptor) {
    return ecru_alloc_typed_array(descriptor->object,
                                  excess(size, descriptor->head->size));
  }
  if (word == ALL_POINTERS) return ecru_alloc(size);
  void *object = ecru_alloc_data(size);
  return object ? memset(object, 0, size) : NULL;
}

EXPORT void *GC_malloc_explicitly_typed(size_t size, uintptr_t descriptor) {
  return allocation_slow(size, take_object, descriptor);
}

EXPORT_ALIAS(GC_malloc_explicitly_typed_ignore_off_page,
             GC_malloc_explicitly_typed);

/* Two threads may each add a type for one size, which does no harm. */
static struct ecru_type *element_type(struct description *descriptor,
                                      size_t size) {
  struct element *element = atomic_load(&descriptor->elements);
  for (; element; element = element->next) {
    if (element->type->size == size) return element->type;
  }
  struct ecru_type *type =
      extend(descriptor->head, size, (struct ecru_field){0});
  element = type ? malloc(sizeof *element) : NULL;
  if (!element) return type;
  *element = (struct element){type, NULL};
  while (!atomic_compare_exchange_weak(&descriptor->elements, &element->next,
                                       element)) {
  }
  return type;
}

static void *take_array(size_t size, uintptr_t word) {
  struct ecru_type *type = (struct ecru_type *)word;
  return ecru_alloc_typed_array(type, excess(size, 1) / type->size + 1);
}

EXPORT void *GC_calloc_explicitly_typed(size_t count, size_t size,
                                        uintptr_t word) {
  layer_start_unlocked("an object was allocated");
  size_t bytes;
  if (__builtin_mul_overflow(count, size, &bytes)) bytes = SIZE_MAX;
  struct description *descriptor = decode(word);
  if (!descriptor || count <= 1 || bytes == SIZE_MAX) {
    return allocation_slow(bytes, take_object, word);
  }
  struct ecru_type *type = element_type(descriptor, size);
  return type ? allocation_slow(bytes, take_array, (uintptr_t)type)
              : allocation_slow(bytes, take_object, ALL_POINTERS);
}
