/* Allocation by a descriptor. A bitmap becomes a type with fields, which is
   marked as quickly as any object. */
#include <stdlib.h>
#include <string.h>

#include "gc/os/address_table.h"
#include "mutator_api/libgc/allocation.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/runtimes/descriptors.h"

#define WORD_BITS (8 * WORD)

/* The type of an array's elements, for one size of element. */
struct element {
  struct ecru_type *type;
  struct element *next;
};

/* The types of one descriptor. It is never freed. */
struct description {
  uintptr_t descriptor;
  struct ecru_type *head; /* a bitmap's words up to the last pointer, or NULL */
  struct ecru_type *object; /* for any number of bytes */
  _Atomic(struct element *) elements;
};

/* Guarded by the allocation lock. */
static struct address_table by_descriptor;

/* The last that was found for each hash; released to the next finder. */
#define RECENT_LOG2 8
static _Atomic(struct description *) recent[1 << RECENT_LOG2];

static struct ecru_type *make_head(const struct long_bitmap *bitmap) {
  struct ecru_field *fields = calloc(bitmap->words, sizeof *fields);
  if (!fields) return NULL;
  struct ecru_type head = {
      .name = "GC_descr", .size = bitmap->words * WORD, .fields = fields};
  for (size_t i = 0; i < bitmap->words; i++) {
    if (!long_bitmap_has(bitmap, i)) continue;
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

/* NULL if memory ran out. */
static struct description *describe(uintptr_t descriptor) {
  uintptr_t bits = 0;
  struct long_bitmap bitmap = {0, &bits};
  if ((descriptor & DESCRIPTOR_SORT_MASK) == DESCRIPTOR_BITMAP) {
    for (size_t i = 0; i < DESCRIPTOR_BITMAP_WORDS; i++) {
      bits |= descriptor << i >> 63 << i;
    }
    bitmap.words = bits ? floor_log2(bits) + 1 : 0;
  } else if (descriptor_long_bitmap(descriptor)) {
    bitmap = *descriptor_long_bitmap(descriptor);
  }
  struct description *description = calloc(1, sizeof *description);
  if (!description) return NULL;
  struct ecru_type *head = bitmap.words ? make_head(&bitmap) : NULL;
  description->descriptor = descriptor;
  description->head = head;
  description->object =
      head ? extend(head, head->size,
                    (struct ecru_field){head->size, 1, &ecru_byte_type})
           : descriptor_object_type(descriptor, false);
  if (description->object) return description;
  free(description);
  return NULL;
}

/* Two threads may each describe one descriptor, which does no harm. */
static struct description *description_of(uintptr_t descriptor) {
  size_t hash = descriptor * TABLE_HASH_MULTIPLIER >> (64 - RECENT_LOG2);
  struct description *description = load_acquire(&recent[hash]);
  if (description && description->descriptor == descriptor) return description;
  layer_lock();
  const struct entry *entry = address_table_find(&by_descriptor, descriptor);
  description = entry ? entry->value : NULL;
  layer_unlock();
  if (!description) description = describe(descriptor);
  layer_lock();
  if (description && !address_table_find(&by_descriptor, descriptor)) {
    address_table_add(&by_descriptor,
                      (struct entry){.key = descriptor, .value = description});
  }
  layer_unlock();
  store_release(&recent[hash], description);
  return description;
}

EXPORT uintptr_t GC_make_descriptor(const uintptr_t *bits, size_t words) {
  const struct long_bitmap given = {words, bits};
  while (words && !long_bitmap_has(&given, words - 1)) words--;
  if (!words) return 0;
  if (words <= DESCRIPTOR_BITMAP_WORDS) {
    uintptr_t descriptor = DESCRIPTOR_BITMAP;
    for (size_t i = 0; i < words; i++) descriptor |= *bits >> i << 63 >> i;
    return descriptor;
  }
  size_t bytes = round_up(words, WORD_BITS) / 8;
  struct long_bitmap *copy = malloc(sizeof *copy + bytes);
  if (!copy) return words * WORD; /* every word may be a pointer */
  *copy = (struct long_bitmap){words, memcpy(copy + 1, bits, bytes)};
  return descriptor_of_long_bitmap(copy);
}

static bool has_no_pointers(uintptr_t descriptor) {
  return descriptor <= DESCRIPTOR_BITMAP;
}

static void *take_object(size_t size, uintptr_t descriptor) {
  if (has_no_pointers(descriptor)) {
    void *object = ecru_alloc_data(size);
    return object ? memset(object, 0, size) : NULL;
  }
  struct description *description = description_of(descriptor);
  if (!description) return NULL;
  return ecru_alloc_typed_array(description->object,
                                excess(size, description->object->size));
}

EXPORT void *GC_malloc_explicitly_typed(size_t size, uintptr_t descriptor) {
  return allocation_slow(size, take_object, descriptor);
}

EXPORT_ALIAS(GC_malloc_explicitly_typed_ignore_off_page,
             GC_malloc_explicitly_typed);

/* Two threads may each add a type for one size, which does no harm. */
static struct ecru_type *element_type(struct description *description,
                                      size_t size) {
  struct element *element = atomic_load(&description->elements);
  for (; element; element = element->next) {
    if (element->type->size == size) return element->type;
  }
  struct ecru_type *type =
      description->head
          ? extend(description->head, size, (struct ecru_field){0})
          : descriptor_element_type(description->descriptor, size);
  element = type ? malloc(sizeof *element) : NULL;
  if (!element) return type;
  *element = (struct element){type, NULL};
  while (!atomic_compare_exchange_weak(&description->elements, &element->next,
                                       element)) {
  }
  return type;
}

static void *take_array(size_t size, uintptr_t word) {
  struct ecru_type *type = (struct ecru_type *)word;
  return ecru_alloc_typed_array(type, excess(size, 1) / type->size + 1);
}

static void *take_untyped(size_t size, uintptr_t unused) {
  (void)unused;
  return ecru_alloc(size);
}

EXPORT void *GC_calloc_explicitly_typed(size_t count, size_t size,
                                        uintptr_t descriptor) {
  layer_start_unlocked("an object was allocated");
  size_t bytes;
  if (__builtin_mul_overflow(count, size, &bytes)) bytes = SIZE_MAX;
  if (has_no_pointers(descriptor) || count <= 1 || bytes == SIZE_MAX) {
    return allocation_slow(bytes, take_object, descriptor);
  }
  struct description *description = description_of(descriptor);
  struct ecru_type *type = description ? element_type(description, size) : NULL;
  return allocation_slow(bytes, type ? take_array : take_untyped,
                         (uintptr_t)type);
}
