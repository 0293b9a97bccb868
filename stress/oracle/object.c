#include "stress/oracle/object.h"

#include <ecru.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "gc/base/common.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"

enum { SHORT_PAYLOAD = 256 };

static _Thread_local struct {
  struct shadow *newest;
  struct shadow *oldest;
  uint64_t checks;
} ledger;

/* Relaxed: joining the threads orders their lists before ledger_take. */
static _Atomic(struct shadow *) handed_in;

void ledger_hand_in(void) {
  if (ledger.newest) {
    ledger.oldest->next = atomic_exchange_explicit(&handed_in, ledger.newest,
                                                   memory_order_relaxed);
  }
  tally_add(TALLY_CHECKED, ledger.checks);
  memset(&ledger, 0, sizeof ledger);
}

struct shadow *ledger_take(void) {
  return atomic_exchange_explicit(&handed_in, NULL, memory_order_relaxed);
}

static void require_zeroes(const char *memory, size_t size) {
  require(size == 0 || (!*memory && !memcmp(memory, memory + 1, size - 1)),
          "the %zu new bytes at %p are not zeroed", size, (void *)memory);
  hold(memory);
}

void *fresh_cell(size_t size, bool scanned) {
  void *memory;
  while (!(memory = scanned ? ecru_alloc(size) : ecru_alloc_data(size))) {
    faults_excuse("an allocation", errno);
  }
  require((uintptr_t)memory % _Alignof(max_align_t) == 0, "%p is not aligned",
          memory);
  if (scanned) require_zeroes(memory, size);
  return memory;
}

static size_t payload_size(const struct shadow *shadow) {
  return shadow->size - object_size(shadow->links, 0);
}

static uint64_t checksum(const struct object *object,
                         const struct shadow *shadow) {
  const uint64_t *words = (const uint64_t *)&object->link[shadow->links];
  size_t count = payload_size(shadow) / sizeof *words;
  uint64_t sum = 0;
  memcpy(&sum, words + count, payload_size(shadow) % sizeof *words);
  for (size_t i = 0; i < count; i++) sum = sum * 31 + words[i];
  return sum;
}

static void fill_payload(struct object *object, const struct shadow *shadow) {
  uint64_t *words = (uint64_t *)&object->link[shadow->links];
  size_t count = payload_size(shadow) / sizeof *words;
  for (size_t i = 0; i < count; i++) words[i] = stamp(shadow->identity + i);
  memset(words + count, 0xA5, payload_size(shadow) % sizeof *words);
}

uint64_t decoy(void) {
  return ledger.newest ? (uintptr_t)ledger.newest->object : 0;
}

static struct ref enter_in_ledger(void *memory, size_t size, size_t links) {
  struct shadow *shadow =
      calloc(1, sizeof *shadow + links * sizeof shadow->link[0]);
  require(shadow, "no memory is left for the shadow graph");
  struct object *object = memory;
  shadow->object = object;
  shadow->identity = object->identity = stamp(random_word());
  shadow->size = size;
  shadow->links = links;

  shadow->next = ledger.newest;
  if (!ledger.newest) ledger.oldest = shadow;
  ledger.newest = shadow;
  return (struct ref){object, shadow};
}

struct ref object_adopt(void *memory, size_t size, size_t links, bool scanned) {
  struct ref ref = enter_in_ledger(memory, size, links);
  ref.shadow->scanned = scanned;
  fill_payload(ref.object, ref.shadow);
  ref.shadow->checksum = checksum(ref.object, ref.shadow);
  return ref;
}

static struct ref adopt_typed(void *memory, const struct shape *shape,
                              size_t elements) {
  uint64_t number = decoy();
  size_t size = shape_size(shape, elements);
  struct ref ref = enter_in_ledger(memory, size, shape_links(shape, elements));
  ref.shadow->scanned = true;
  ref.shadow->shape = shape;
  ref.shadow->checksum = number;
  shape_fill(shape, memory, size, number);
  return ref;
}

struct ref object_new(size_t links, size_t payload) {
  size_t size = object_size(links, payload);
  bool scanned = links > 0 || one_in(2);
  return object_adopt(fresh_cell(size, scanned), size, links, scanned);
}

static void *allocate_typed(const struct shape *shape, size_t elements) {
  size_t each = shape->type->flexible.size; /* what the call counts, if not 0 */
  if (each) {
    elements *= shape->element.size / each;
  } else if (elements == 1 && !one_in(4)) {
    return ecru_alloc_typed(shape->type);
  }
  return ecru_alloc_typed_array(shape->type, elements);
}

struct ref node_new(size_t links, size_t payload) {
  if (!plan.typed || one_in(4)) return object_new(links, payload);
  const struct shape *shape = shape_for_object(links);
  size_t elements = shape_elements(shape, links);
  void *memory;
  obtain_despite_faults(memory, allocate_typed(shape, elements));
  require_zeroes(memory, shape_size(shape, elements));
  return adopt_typed(memory, shape, elements);
}

struct slot object_slot(struct ref ref, size_t link) {
  const struct shape *shape = ref.shadow->shape;
  return shape ? shape_slot(shape, ref.object, link)
               : (struct slot){&ref.object->link[link], ENCODING_POINTER};
}

struct ref object_grow(struct ref ref, size_t extra) {
  struct shadow *old = ref.shadow;
  const struct shape *shape = old->shape;
  size_t size = old->size + extra;
  size_t elements = 0;
  if (shape) {
    elements = (size - shape->head.size) / shape->element.size + 1;
    size = shape_size(shape, elements);
  }
  struct object *moved;
  obtain_despite_faults(moved, ecru_realloc(ref.object, size));
  object_check_whole((struct ref){moved, old});
  if (old->scanned) require_zeroes((char *)moved + old->size, size - old->size);
  struct ref grown = shape
                         ? adopt_typed(moved, shape, elements)
                         : object_adopt(moved, size, old->links, old->scanned);
  for (size_t i = 0; i < old->links; i++) {
    store_relaxed(&grown.shadow->link[i], load_relaxed(&old->link[i]));
  }
  return grown;
}

static bool is_unchanged(struct ref ref, size_t longest_payload) {
  const struct shadow *shadow = ref.shadow;
  if (shadow->shape) {
    return shadow->size > longest_payload ||
           shape_is_filled(shadow->shape, ref.object, shadow->size,
                           shadow->checksum);
  }
  return payload_size(shadow) > longest_payload ||
         checksum(ref.object, shadow) == shadow->checksum;
}

static const char *kind_of(const struct shadow *shadow) {
  if (shadow->shape) return shadow->shape->type->name;
  return shadow->scanned ? "scanned" : "unscanned";
}

static void check(struct ref ref, size_t longest_payload) {
  const struct shadow *shadow = ref.shadow;
  const char *fate = NULL;
  if (!ref.object) return;
  if (ecru_base(ref.object) != ref.object) {
    fate = "reclaimed";
  } else if (ref.object->identity != shadow->identity) {
    fate = "reused";
  } else if (!is_unchanged(ref, longest_payload)) {
    fate = "changed";
  }
  require(!fate, "a reachable object was %s: %p, %zu bytes, %zu links, %s",
          fate, (void *)ref.object, shadow->size, shadow->links,
          kind_of(shadow));
  hold(ref.object);
  ledger.checks++;
}

void object_check(struct ref ref) { check(ref, SHORT_PAYLOAD); }

void object_check_whole(struct ref ref) { check(ref, SIZE_MAX); }

void litter(void) {
  size_t size = random_magnitude(one_in(32) ? 13 : 8);
  memset(fresh_cell(size, one_in(2)), 0xEE, size);
}
