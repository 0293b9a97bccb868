#include "gc/heap/freeze.h"

/* The treads' locks cannot all be held, since ThreadSanitizer follows no more
   than 64 locks on one thread. So this sets `frozen`, which makes
   heap_lock_tread wait, and takes each lock once to wait out its present
   holder. */
void heap_freeze(struct heap *heap) {
  lock_acquire(&heap->pool.moving);
  lock_acquire(&heap->pool.lock);
  lock_acquire(&heap->freezer);
  store_relaxed(&heap->frozen, true);
  for (unsigned i = 0; i < heap_tread_count(heap); i++) {
    lock_acquire(&heap->treads[i].lock);
    lock_release(&heap->treads[i].lock);
  }
  lock_acquire(&heap->table.lock);
}

void heap_thaw(struct heap *heap) {
  lock_release(&heap->table.lock);
  store_relaxed(&heap->frozen, false);
  lock_release(&heap->freezer);
  lock_release(&heap->pool.lock);
  lock_release(&heap->pool.moving);
}

void heap_thaw_in_child(struct heap *heap) {
  heap_thaw(heap);
  for (unsigned i = 0; i < heap_tread_count(heap); i++) {
    lock_init(&heap->treads[i].lock);
  }
  heap->generation = heap->generation == UINT8_MAX ? 1 : heap->generation + 1;
}

static uint64_t blacken_cells(const struct segment *segment, uint8_t ecru) {
  uint64_t bytes = 0;
  for (size_t cell = 0; cell < segment->cells; cell++) {
    if (colour_load(&segment->colours[cell]) != ecru) continue;
    colour_store(&segment->colours[cell], colour_after(ecru));
    bytes += segment->cell_size;
  }
  return bytes;
}

uint64_t heap_blacken_all(struct heap *heap) {
  uint8_t ecru = load_relaxed(&heap->ecru);
  uint64_t bytes = 0;
  while (heap_take_grey(heap)) {
  }
  for (unsigned i = 0; i < heap_tread_count(heap); i++) {
    struct tread *tread = &heap->treads[i].tread;
    while (tread->count[ARC_ECRU]) {
      heap_snap_black(
          heap, container_of(tread->first[ARC_ECRU], struct segment, node));
    }
    for (unsigned arc = ARC_BLACK; arc <= ARC_WHITE; arc++) {
      struct ring *node = tread->first[arc];
      for (size_t left = tread->count[arc]; left; left--, node = node->next) {
        bytes += blacken_cells(container_of(node, struct segment, node), ecru);
      }
    }
  }
  return bytes;
}
