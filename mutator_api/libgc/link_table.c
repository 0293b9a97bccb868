#include "mutator_api/libgc/link_table.h"

#include "gc/heap/heap.h"
#include "gc/os/address_table.h"

/* Each maps the address of a link to its object. */
static struct table short_links;
static struct table long_links;

static void clear(struct table *links, struct heap *heap) {
  table_for_each(entry, links) {
    if (!heap_is_ecru(heap, (uintptr_t)entry->value)) continue;
    *(void **)entry->key = NULL;
    table_remove(links, entry);
  }
}

static void forget_dead(struct table *links, struct heap *heap) {
  table_for_each(entry, links) {
    if (heap_is_ecru(heap, entry->key)) table_remove(links, entry);
  }
  table_trim(links);
}

void link_table_clear_short(struct heap *heap) { clear(&short_links, heap); }

void link_table_clear_long(struct heap *heap) {
  clear(&long_links, heap);
  forget_dead(&short_links, heap);
  forget_dead(&long_links, heap);
}

static struct table *table_of(enum link_kind kind) {
  return kind == LINK_SHORT ? &short_links : &long_links;
}

enum gc_result link_table_add(enum link_kind kind, uintptr_t link,
                              const void *object) {
  struct table *links = table_of(kind);
  struct entry fresh = {.key = link, .value = (void *)object};
  struct entry *entry = table_find(links, link);
  if (!entry) return table_add(links, fresh) ? GC_SUCCESS : GC_NO_MEMORY;
  *entry = fresh;
  return GC_DUPLICATE;
}

enum gc_result link_table_move(enum link_kind kind, uintptr_t from,
                               uintptr_t to) {
  struct table *links = table_of(kind);
  const struct entry *entry = table_find(links, from);
  if (!entry) return GC_NOT_FOUND;
  if (from == to) return GC_SUCCESS;
  if (table_find(links, to)) return GC_DUPLICATE;
  if (!table_add(links, (struct entry){.key = to, .value = entry->value})) {
    return GC_NO_MEMORY;
  }
  table_remove(links, table_find(links, from));
  return GC_SUCCESS;
}

bool link_table_remove(enum link_kind kind, uintptr_t link) {
  struct table *links = table_of(kind);
  struct entry *entry = table_find(links, link);
  if (entry) table_remove(links, entry);
  return entry != NULL;
}
