/* Every size class and large objects at once, from every allocation function,
   so that pages keep passing from one size to another. */
#include <ecru.h>
#include <errno.h>
#include <string.h>

#include "gc/base/common.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/stage.h"
#include "stress/scenarios/board.h"

enum { SHELF_LINKS = 128, NOTES = 16 };

static size_t any_size(void) {
  return random_magnitude(one_in(64) ? floor_log2(shrunk(8 * MIB)) : 15);
}

static void *allocate_somehow(size_t size) {
  size_t alignment = (size_t)1 << random_below(one_in(8) ? 18 : 9);
  bool aligned = one_in(2);
  void *memory;
  while (!(memory = aligned ? ecru_alloc_aligned(alignment, size)
                            : ecru_alloc_array(size, 1))) {
    faults_excuse("an allocation", errno);
  }
  require(!aligned || (uintptr_t)memory % alignment == 0,
          "%p is not aligned to %zu", memory, alignment);
  return memory;
}

/* If the object has links, the last holds the only pointer to a token. */
static struct ref any_object(void) {
  size_t links = one_in(2) ? any_size() / sizeof(void *) : 0;
  size_t payload = links ? random_below(16) : any_size() - 1;
  size_t size = object_size(links, payload);
  struct ref ref = one_in(4)
                       ? object_adopt(allocate_somehow(size), size, links, true)
                       : object_new(links, payload);
  if (links) place_put(link_place(ref, links - 1), token_new());
  while (one_in(8)) ref = object_grow(ref, any_size());

  size = ref.shadow->size;
  char *inside = (char *)ref.object + random_below(size);
  require(ecru_base(inside) == ref.object && ecru_size(inside) >= size,
          "ecru_base or ecru_size is wrong at %p, in the %zu bytes at %p",
          (void *)inside, size, (void *)ref.object);
  return ref;
}

/* Strings stand in for the objects that are too small to have an identity. */
struct note {
  char *copy;
  char text[8];
};

static void rewrite(struct note *note) {
  require(!note->copy || (ecru_base(note->copy) == note->copy &&
                          strcmp(note->copy, note->text) == 0),
          "a reachable string was lost: %p", (void *)note->copy);
  size_t length = random_below(sizeof note->text);
  memset(note->text, 0, sizeof note->text);
  memset(note->text, 'a' + (int)random_below(26), length);
  obtain_despite_faults(note->copy, ecru_strdup(note->text));
}

static void stock(unsigned worker) {
  struct note notes[NOTES] = {0};
  struct ref shelf = place_get(root_place(worker));
  if (!shelf.object) shelf = object_new(SHELF_LINKS, 0);
  place_put(root_place(worker), shelf);
  while (acting()) {
    struct place place = link_place(shelf, random_below(SHELF_LINKS));
    struct ref old = place_get(place);
    object_check_whole(old);
    if (old.object && old.shadow->links) {
      token_check(place_get(link_place(old, old.shadow->links - 1)));
    }
    place_put(place, any_object());
    rewrite(&random_element(notes));
  }
}

static void run(void) {
  while (round_continues()) play_act(plan.threads, stock);
}

SCENARIO(all_sizes, .name = "all-sizes", .run = run,
         .summary = "objects from 1 byte to 8 MB, from every function")
