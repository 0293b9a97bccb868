#include "gc/heap/tread.h"

#include <assert.h>

/* The node that follows an arc, or NULL if the tread is empty. */
static struct ring *after(const struct tread *tread, enum arc arc) {
  for (unsigned step = 1; step <= ARCS; step++) {
    struct ring *first = tread->first[(arc + step) % ARCS];
    if (first) return first;
  }
  return NULL;
}

/* These two move an arc's bounds past a node, and leave the links alone. */
static void gain(struct tread *tread, struct ring *node, enum arc arc,
                 enum arc_end end) {
  if (!tread->count[arc]++ || end == ARC_FRONT) tread->first[arc] = node;
}

static void lose(struct tread *tread, struct ring *node, enum arc arc) {
  if (!--tread->count[arc]) {
    tread->first[arc] = NULL;
  } else if (tread->first[arc] == node) {
    tread->first[arc] = node->next;
  }
}

void tread_insert(struct tread *tread, struct ring *node, enum arc arc,
                  enum arc_end end) {
  struct ring *place = end == ARC_FRONT && tread->first[arc]
                           ? tread->first[arc]
                           : after(tread, arc);
  if (place) {
    ring_insert_before(place, node);
  } else {
    ring_init(node);
  }
  gain(tread, node, arc, end);
}

void tread_remove(struct tread *tread, struct ring *node, enum arc arc) {
  lose(tread, node, arc);
  ring_remove(node);
}

void tread_snap(struct tread *tread, struct ring *node, enum arc from,
                enum arc to, enum arc_end end) {
  tread_remove(tread, node, from);
  tread_insert(tread, node, to, end);
}

struct ring *tread_advance_free(struct tread *tread) {
  struct ring *node = tread->first[ARC_WHITE];
  if (!node) return NULL;
  lose(tread, node, ARC_WHITE);
  gain(tread, node, ARC_BLACK, ARC_BACK);
  return node;
}

struct ring *tread_advance_scan(struct tread *tread) {
  if (!tread->count[ARC_GREY]) return NULL;
  struct ring *node = after(tread, ARC_GREY)->previous;
  lose(tread, node, ARC_GREY);
  gain(tread, node, ARC_BLACK, ARC_FRONT);
  return node;
}

/* Adds to `arc` all of the arc that directly follows it. */
static void absorb(struct tread *tread, enum arc arc, enum arc following) {
  if (!tread->first[arc]) tread->first[arc] = tread->first[following];
  tread->count[arc] += tread->count[following];
  tread->first[following] = NULL;
  tread->count[following] = 0;
}

void tread_unmark(struct tread *tread) {
  assert(!tread->count[ARC_GREY]);
  absorb(tread, ARC_ECRU, ARC_BLACK);
}

void tread_flip(struct tread *tread) {
  absorb(tread, ARC_WHITE, ARC_ECRU);
  tread_unmark(tread);
}

bool tread_check(const struct tread *tread) {
  const struct ring *start = after(tread, ARC_WHITE);
  const struct ring *node = start;
  bool moved = false;
  for (unsigned arc = 0; arc < ARCS; arc++) {
    if (tread->first[arc] != (tread->count[arc] ? node : NULL)) return false;
    for (size_t i = 0; i < tread->count[arc]; i++) {
      if (!node || node->next->previous != node) return false;
      if (moved && node == start) return false;
      node = node->next;
      moved = true;
    }
  }
  return node == start;
}
