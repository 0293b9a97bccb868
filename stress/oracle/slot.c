#include "stress/oracle/slot.h"

#include <ecru.h>

#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stores.h"
#include "stress/oracle/object.h"

#define BOX ((uint64_t)0xFFF8 << 48)

static uintptr_t base; /* in words, so that it is no root */

void slots_open(const void *in_heap) {
  base = (uintptr_t)in_heap / sizeof(void *) - UINT32_MAX / 2;
}

static uint64_t box(const void *pointer) { return (uintptr_t)pointer | BOX; }

void *unbox(uint64_t word) { return (void *)(word & ~BOX); }

static uint32_t compress(const void *pointer) {
  if (!pointer) return 0;
  uintptr_t count = (uintptr_t)pointer / sizeof(void *) - base;
  require(count - 1 < UINT32_MAX, "%p is too far off to compress", pointer);
  return (uint32_t)count;
}

void *decompress(uint32_t count) {
  return count ? (void *)((base + count) * sizeof(void *)) : NULL;
}

size_t slot_size(struct slot slot) {
  if (slot.encoding == ENCODING_TAGGED) return sizeof(struct tagged);
  return slot.encoding == ENCODING_COMPRESSED ? sizeof(uint32_t)
                                              : sizeof(void *);
}

#define acquire(address) __atomic_load_n(address, __ATOMIC_ACQUIRE)
#define release(address, value) \
  __atomic_store_n(address, value, __ATOMIC_RELEASE)

void *slot_load(struct slot slot) {
  struct tagged *tagged = slot.address;
  switch (slot.encoding) {
    case ENCODING_BOXED:
      return unbox(acquire((uint64_t *)slot.address));
    case ENCODING_COMPRESSED:
      return decompress(acquire((uint32_t *)slot.address));
    case ENCODING_TAGGED:
      return acquire(&tagged->is_pointer) ? ecru_load(&tagged->as.pointer)
                                          : NULL;
    default:
      return ecru_load((void **)slot.address);
  }
}

/* Returns where `pointer` is to go, or NULL if the union is now a number. That
   is wiped before the tag changes, or the verifier might meet it as a pointer.
 */
static void **retag(struct tagged *tagged, const void *pointer) {
  release(&tagged->as.number, 0);
  release(&tagged->is_pointer, pointer != NULL);
  if (pointer) return &tagged->as.pointer;
  release(&tagged->as.number, decoy());
  return NULL;
}

void slot_store_plainly(struct slot slot, void *pointer) {
  void **field = slot.address;
  switch (slot.encoding) {
    case ENCODING_BOXED:
      release((uint64_t *)slot.address, box(pointer));
      break;
    case ENCODING_COMPRESSED:
      release((uint32_t *)slot.address, compress(pointer));
      break;
    default:
      if (slot.encoding == ENCODING_TAGGED)
        field = retag(slot.address, pointer);
      if (field) release(field, pointer);
  }
  hold(pointer);
}

static void store_somehow(void **field, void *pointer, bool in_heap) {
  void *old = ecru_load(field);
  if (!in_heap && LEFT_TO_COMPILER) {
    ecru_store(field, pointer);
    return;
  }
  switch (random_below(4)) {
    case 0:
      require(shared_exchange(field, pointer) == old, "an exchange went wrong");
      break;
    case 1:
      require(shared_cas(field, &old, pointer), "an uncontended swap failed");
      break;
    default:
      shared_store(field, pointer);
  }
}

void slot_store_with_barrier(struct slot slot, void *pointer, bool in_heap) {
  void **field = slot.address;
  switch (slot.encoding) {
    case ENCODING_BOXED:
      ecru_store_encoded((uint64_t *)slot.address, box(pointer), pointer);
      break;
    case ENCODING_COMPRESSED:
      ecru_store_encoded((uint32_t *)slot.address, compress(pointer), pointer);
      break;
    default:
      if (slot.encoding == ENCODING_TAGGED)
        field = retag(slot.address, pointer);
      if (field) store_somehow(field, pointer, in_heap);
  }
}

void slot_copy_in(struct slot slot, void *pointer, copier *copy) {
  struct tagged image = {0};
  slot_store_plainly((struct slot){&image, slot.encoding}, pointer);
  copy(slot.address, &image, slot_size(slot));
  hold(pointer);
}
