#include "bench/baker/baker.h"

#include <string.h>
#include <sys/mman.h>

#include "gc/base/common.h"

static size_t object_bytes(unsigned tread) {
  return (size_t)BAKER_SMALLEST << tread;
}

static unsigned tread_for(size_t size) {
  if (size <= BAKER_SMALLEST) return 0;
  return floor_log2((size - 1) / BAKER_SMALLEST) + 1;
}

size_t baker_cell_bytes(size_t size) {
  return sizeof(struct baker_cell) + object_bytes(tread_for(size));
}

bool baker_init(struct baker *heap, unsigned k, size_t capacity) {
  void *memory = mmap(NULL, capacity, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) return false;
  *heap = (struct baker){.k = k, .memory = memory, .capacity = capacity};
  return true;
}

void baker_destroy(struct baker *heap) { munmap(heap->memory, heap->capacity); }

bool baker_extend(struct baker *heap, size_t size) {
  unsigned tread = tread_for(size);
  if (tread >= BAKER_TREADS ||
      baker_cell_bytes(size) > heap->capacity - heap->heap_bytes) {
    return false;
  }
  struct baker_cell *cell = (void *)(heap->memory + heap->heap_bytes);
  heap->heap_bytes += baker_cell_bytes(size);
  cell->tread = (uint8_t)tread;
  tread_insert(&heap->treads[tread], &cell->links, ARC_WHITE, ARC_BACK);
  heap->used_treads |= 1U << tread;
  return true;
}

/* At `scan`, which gives depth-first order. */
void baker_shade(struct baker *heap, struct baker_cell *cell) {
  cell->colour = !heap->ecru;
  tread_snap(&heap->treads[cell->tread], &cell->links, ARC_ECRU, ARC_GREY,
             ARC_BACK);
  heap->grey_treads |= 1U << cell->tread;
}

/* The part of a cell without pointers takes no time, but counts all the same.
   Otherwise a heap of strings would be marked over and over. */
static void take_grey_cell(struct baker *heap) {
  unsigned index = (unsigned)__builtin_ctz(heap->grey_treads);
  struct tread *tread = &heap->treads[index];
  struct baker_cell *cell =
      container_of(tread_advance_scan(tread), struct baker_cell, links);
  if (!tread->count[ARC_GREY]) heap->grey_treads &= ~(1U << index);
  heap->field = (void **)(cell + 1);
  heap->fields_left = cell->pointers;
  heap->owed -=
      (int64_t)(object_bytes(index) - cell->pointers * sizeof(void *));
}

static void scan_fields(struct baker *heap) {
  size_t count =
      min_u64(heap->fields_left, (size_t)heap->owed / sizeof(void *));
  void **fields = heap->field;
  for (size_t i = 0; i < count; i++) baker_read(heap, fields[i]);
  heap->field += count;
  heap->fields_left -= count;
  heap->owed -= (int64_t)(count * sizeof(void *));
}

static bool marking_has_ended(const struct baker *heap) {
  return !heap->grey_treads && !heap->fields_left && heap->owed >= 0;
}

bool baker_advance(struct baker *heap, size_t bytes) {
  heap->owed += (int64_t)bytes;
  while (heap->owed >= (int64_t)sizeof(void *)) {
    if (heap->fields_left) {
      scan_fields(heap);
    } else if (heap->grey_treads) {
      take_grey_cell(heap);
    } else {
      heap->owed = 0;
    }
  }
  return marking_has_ended(heap);
}

void baker_flip(struct baker *heap) {
  assert(marking_has_ended(heap));
  for (uint32_t left = heap->used_treads; left; left &= left - 1) {
    tread_flip(&heap->treads[__builtin_ctz(left)]);
  }
  heap->ecru = !heap->ecru;
  heap->flips++;
  for (size_t i = 0; i < heap->root_count; i++) {
    baker_read(heap, heap->roots[i]);
  }
}

void *baker_alloc(struct baker *heap, size_t size, size_t pointers) {
  assert(pointers <= size / sizeof(void *));
  unsigned index = tread_for(size);
  if (index >= BAKER_TREADS) return NULL;
  if (baker_advance(heap, heap->k * object_bytes(index))) baker_flip(heap);

  struct tread *tread = &heap->treads[index];
  if (!tread->count[ARC_WHITE] && !baker_extend(heap, size)) return NULL;
  struct baker_cell *cell =
      container_of(tread_advance_free(tread), struct baker_cell, links);
  cell->colour = !heap->ecru;
  cell->pointers = (uint32_t)pointers;
  return memset(cell + 1, 0, pointers * sizeof(void *));
}
