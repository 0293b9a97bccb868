#include "mutator_api/libgc/link_table.h"

#include "gc/heap/heap.h"
#include "gc/os/address_table.h"

/* Each maps the address of a link to its object. */
static struct address_table short_links;
static struct address_table long_links;

static void clear(struct address_table *links, struct heap *heap) {
  address_table_for_each (entry, links) {
    if (!heap_is_ecru(heap, (uintptr_t)entry->value)) continue;
    *(void **)entry->key = NULL;
    address_table_remove(links, entry);
  }
}

static void forget_dead(struct address_table *links, struct heap *heap) {
  address_table_for_each (entry, links) {
    if (heap_is_ecru(heap, entry->key)) address_table_remove(links, entry);
  }
  address_table_trim(links);
}

void link_table_clear_short(struct heap *heap) { clear(&short_links, heap); }

void link_table_clear_long(struct heap *heap) {
  clear(&long_links, heap);
  forget_dead(&short_links, heap);
  forget_dead(&long_links, heap);
}

static struct address_table *table_of(enum link_kind kind) {
  return kind == LINK_SHORT ? &short_links : &long_links;
}

enum gc_result link_table_add(enum link_kind kind, uintptr_t link,
                              const void *object) {
  struct address_table *links = table_of(kind);
  struct entry fresh = {.key = link, .value = (void *)object};
  struct entry *entry = address_table_find(links, link);
  if (!entry)
    return address_table_add(links, fresh) ? GC_SUCCESS : GC_NO_MEMORY;
  *entry = fresh;
  return GC_DUPLICATE;
}

enum gc_result link_table_move(enum link_kind kind, uintptr_t from,
                               uintptr_t to) {
  struct address_table *links = table_of(kind);
  const struct entry *entry = address_table_find(links, from);
  if (!entry) return GC_NOT_FOUND;
  if (from == to) return GC_SUCCESS;
  if (address_table_find(links, to)) return GC_DUPLICATE;
  if (!address_table_add(links,
                         (struct entry){.key = to, .value = entry->value})) {
    return GC_NO_MEMORY;
  }
  address_table_remove(links, address_table_find(links, from));
  return GC_SUCCESS;
}

bool link_table_remove(enum link_kind kind, uintptr_t link) {
  struct address_table *links = table_of(kind);
  struct entry *entry = address_table_find(links, link);
  if (entry) address_table_remove(links, entry);
  return entry != NULL;
}
