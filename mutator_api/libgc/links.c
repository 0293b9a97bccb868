#include "mutator_api/libgc/links.h"

#include "gc/os/log.h"
#include "mutator_api/libgc/allocation.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/table.h"

/* From a link's address to its object. */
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

void links_clear_short(struct heap *heap) { clear(&short_links, heap); }

void links_clear_long(struct heap *heap) {
  clear(&long_links, heap);
  forget_dead(&short_links, heap);
  forget_dead(&long_links, heap);
}

static uintptr_t checked(void **link) {
  if (!link || (uintptr_t)link % WORD) {
    log_fatal("%p cannot be a disappearing link; give an aligned address",
              (void *)link);
  }
  return (uintptr_t)link;
}

static int add(struct table *links, void **link, const void *object) {
  struct entry fresh = {.key = checked(link), .value = (void *)object};
  int result = GC_DUPLICATE;
  layer_lock();
  struct entry *entry = table_find(links, fresh.key);
  if (entry) {
    *entry = fresh;
  } else {
    result = table_add(links, fresh) ? GC_SUCCESS : GC_NO_MEMORY;
  }
  layer_unlock();
  return result;
}

static int move_locked(struct table *links, uintptr_t from, uintptr_t to) {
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

static int move(struct table *links, void **from, void **to) {
  layer_lock();
  int result = move_locked(links, (uintptr_t)from, checked(to));
  layer_unlock();
  return result;
}

static int drop(struct table *links, void **link) {
  layer_lock();
  struct entry *entry = table_find(links, (uintptr_t)link);
  if (entry) table_remove(links, entry);
  layer_unlock();
  return entry != NULL;
}

EXPORT int GC_general_register_disappearing_link(void **link,
                                                 const void *object) {
  return add(&short_links, link, object);
}

EXPORT int GC_register_disappearing_link(void **link) {
  layer_start();
  void *holder = GC_base(link);
  if (!holder) {
    log_fatal(
        "the link at %p is not in a collected object; use "
        "GC_general_register_disappearing_link",
        (void *)link);
  }
  return add(&short_links, link, holder);
}

EXPORT int GC_move_disappearing_link(void **from, void **to) {
  return move(&short_links, from, to);
}

EXPORT int GC_unregister_disappearing_link(void **link) {
  return drop(&short_links, link);
}

EXPORT int GC_register_long_link(void **link, const void *object) {
  return add(&long_links, link, object);
}

EXPORT int GC_move_long_link(void **from, void **to) {
  return move(&long_links, from, to);
}

EXPORT int GC_unregister_long_link(void **link) {
  return drop(&long_links, link);
}
