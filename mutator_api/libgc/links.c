/* The program's calls that register, move and unregister disappearing links,
   and that add toggle references. */
#include "gc/os/log.h"
#include "mutator_api/libgc/allocation.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/link_table.h"
#include "mutator_api/libgc/runtimes/toggle_table.h"

static uintptr_t checked(void **link) {
  if (!link || (uintptr_t)link % WORD) {
    log_fatal("%p cannot be a disappearing link; give an aligned address",
              (void *)link);
  }
  return (uintptr_t)link;
}

static int add(enum link_kind kind, void **link, const void *object) {
  uintptr_t address = checked(link);
  layer_lock();
  int result = link_table_add(kind, address, object);
  layer_unlock();
  return result;
}

static int move(enum link_kind kind, void **from, void **to) {
  layer_lock();
  int result = link_table_move(kind, (uintptr_t)from, checked(to));
  layer_unlock();
  return result;
}

static int drop(enum link_kind kind, void **link) {
  layer_lock();
  bool found = link_table_remove(kind, (uintptr_t)link);
  layer_unlock();
  return found;
}

EXPORT int GC_general_register_disappearing_link(void **link,
                                                 const void *object) {
  return add(LINK_SHORT, link, object);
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
  return add(LINK_SHORT, link, holder);
}

EXPORT int GC_move_disappearing_link(void **from, void **to) {
  return move(LINK_SHORT, from, to);
}

EXPORT int GC_unregister_disappearing_link(void **link) {
  return drop(LINK_SHORT, link);
}

EXPORT int GC_register_long_link(void **link, const void *object) {
  return add(LINK_LONG, link, object);
}

EXPORT int GC_move_long_link(void **from, void **to) {
  return move(LINK_LONG, from, to);
}

EXPORT int GC_unregister_long_link(void **link) {
  return drop(LINK_LONG, link);
}

EXPORT int GC_toggleref_add(void *object, int strong) {
  layer_lock();
  int result = toggle_table_add(object, strong);
  layer_unlock();
  return result;
}
