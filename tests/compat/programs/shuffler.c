/* Every inline path: allocation, typed allocation, the barrier and frames. */
#include "shuffle.h"

enum { STEPS = 64, DEPTH = 8, KEY = 0x5a5a5a5 };

ECRU_TYPE(item_type, struct item, payload);

/* Only the trace function can tell where it points. */
struct sealed {
  uintptr_t encoded;
};

static uintptr_t encode(uintptr_t word) { return word ^ (uintptr_t)KEY << 36; }

static size_t trace_sealed(const struct ecru_trace *trace) {
  uintptr_t word = ecru_trace_read(trace, 0, sizeof word);
  ecru_trace_pointer(trace, (const void *)encode(word));
  return trace->size;
}

ECRU_TRACED_TYPE(sealed_type, struct sealed, trace_sealed);

struct locals {
  struct item *item;
  struct sealed *sealed;
};

ECRU_TYPE(locals_type, struct locals, item, sealed);

/* All the inline sizes, and a few beyond. */
static size_t size_for(size_t number) {
  return sizeof(struct item) + number % (ECRU_ABI_INLINE_MAX + 32);
}

static struct item *item_around(size_t number, size_t *payload, bool typed) {
  size_t size = typed ? sizeof(struct item) : size_for(number);
  struct item *item =
      (struct item *)(typed ? ecru_alloc_typed(&item_type) : ecru_alloc(size));
  CHECK(item && !item->number && !item->payload && !((char *)item)[size - 1]);
  CHECK(ecru_base((char *)item + size - 1) == item);
  item->number = number;
  ecru_store(&item->payload, payload);
  return item;
}

static struct item *make(size_t number) {
  size_t *payload = (size_t *)ecru_alloc_data(size_for(number));
  CHECK(payload && ecru_size(payload) >= size_for(number));
  *payload = number;
  return item_around(number, payload, number % 2);
}

static struct item *checked(struct item *item) {
  CHECK(ecru_base(item) == item && ecru_base(item->payload) == item->payload);
  CHECK(*item->payload == item->number);
  return item;
}

struct turn {
  struct item **table;
  struct item *hand; /* at first */
  unsigned *seed;
};

static struct item *swap(const struct turn *turn, struct item *hand) {
  unsigned dice = (unsigned)rand_r(turn->seed);
  struct item **slot = &turn->table[dice / 8 % SLOTS];
  if (dice % 8 == 0) hand = make(hand->number);
  if (dice % 8 < 3) hand = item_around(hand->number, hand->payload, dice % 2);
  if (dice % 2) return checked(ecru_exchange(slot, hand));
  struct item *seen = ecru_load(slot);
  while (!ecru_cas(slot, &seen, hand)) {
  }
  return checked(seen);
}

static APART struct sealed *seal(struct item *item) {
  struct sealed *sealed = (struct sealed *)ecru_alloc_typed(&sealed_type);
  CHECK(sealed);
  ecru_store_encoded(&sealed->encoded, encode((uintptr_t)item), item);
  return sealed;
}

static struct item *unseal(const struct sealed *sealed) {
  return checked((struct item *)encode(sealed->encoded));
}

/* Deep in the stack, only the frames keep their objects. Some are replaced
   after a call has returned, which the next scan must notice. */
static APART struct item *descend(const struct turn *turn, struct item *hand,
                                  unsigned depth) {
  if (!depth) {
    for (int i = 0; i < STEPS; i++) hand = swap(turn, hand);
    return hand;
  }
  struct locals locals = {make(depth), seal(make(depth))};
  struct ecru_frame frame;
  ecru_frame_push(&frame, &locals_type, &locals, sizeof locals);
  for (int i = 0; i < (depth % 4 ? 1 : 2); i++) {
    struct item *swapped = checked(locals.item);
    locals.item = unseal(locals.sealed);
    locals.sealed = seal(swapped);
    hand = descend(turn, hand, depth - 1);
  }
  CHECK(checked(locals.item)->number == depth);
  CHECK(unseal(locals.sealed)->number == depth);
  ecru_frame_pop(&frame);
  return hand;
}

static void *descend_from_top(void *turn) {
  return descend((struct turn *)turn, ((struct turn *)turn)->hand, DEPTH);
}

static struct item *shuffle(struct item **table, struct item *hand,
                            unsigned *seed) {
  struct turn turn = {table, hand, seed};
  return (struct item *)ecru_call_precise(descend_from_top, &turn);
}

__attribute__((constructor)) static void enrol_this(void) {
  static const struct shuffler shuffler = {make, shuffle};
  enrol(&shuffler);
}
