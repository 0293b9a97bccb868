/* Doubly linked lists whose links a library writes: those of insque, and the
   rings of libstdc++'s std::list. */
#include "mutator_api/compiler/replacements/replace.h"

struct link {
  struct link *next;
  struct link *previous;
};

HELPER void join(struct link *first, struct link *second) {
  if (first) first->next = second;
  if (second) second->previous = first;
}

void FOR(insque)(struct link *link, struct link *after) {
  struct link *next = after ? after->next : NULL;
  join(link, next);
  join(after, link);
}

void FOR(remque)(struct link *link) { join(link->previous, link->next); }

/* The members of std::__detail::_List_node_base. */

void FOR(_ZNSt8__detail15_List_node_base7_M_hookEPS0_)(struct link *link,
                                                       struct link *before) {
  join(before->previous, link);
  join(link, before);
}

void FOR(_ZNSt8__detail15_List_node_base9_M_unhookEv)(struct link *link) {
  join(link->previous, link->next);
}

/* Moves the links from `first` up to, but not including, `end`. */
void FOR(_ZNSt8__detail15_List_node_base11_M_transferEPS0_S1_)(
    struct link *before, struct link *first, struct link *end) {
  if (before == end) return;
  struct link *last = end->previous;
  join(first->previous, end);
  join(before->previous, first);
  join(last, before);
}

void FOR(_ZNSt8__detail15_List_node_base10_M_reverseEv)(struct link *head) {
  struct link *link = head;
  do {
    struct link *next = link->next;
    link->next = link->previous;
    link->previous = next;
    link = next;
  } while (link != head);
}

/* `links` are what those of `old_head` were. */
HELPER void adopt_ring(struct link *head, struct link links,
                       const struct link *old_head) {
  if (links.next == old_head) {
    join(head, head);
  } else {
    join(head, links.next);
    join(links.previous, head);
  }
}

void FOR(_ZNSt8__detail15_List_node_base4swapERS0_S1_)(struct link *one,
                                                       struct link *other) {
  struct link links = *one;
  adopt_ring(one, *other, other);
  adopt_ring(other, links, one);
}
