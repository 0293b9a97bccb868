/* A breadth-first search of the heap, which remembers how it came to each cell.
   Nothing else may be using the heap, but markers. It changes no colour. */
#ifndef ECRU_GC_MARK_SEARCH_H
#define ECRU_GC_MARK_SEARCH_H

#include "gc/base/text.h"
#include "gc/heap/heap.h"

#define FROM_ROOT UINT32_MAX

/* A step to a cell. Hops are numbered in the order in which they are taken. */
struct hop {
  uintptr_t slot; /* that pointed into the cell */
  uintptr_t cell;
  uint32_t from;  /* the hop whose cell holds the slot, or FROM_ROOT */
  uint32_t label; /* what the caller gave to the root that it comes from */
};

enum search_advice {
  SEARCH_IGNORE, /* act as though the pointer were not there */
  SEARCH_GO_ON,
  SEARCH_KEEP, /* keep the hop, even if the cell has no pointers */
  SEARCH_END   /* keep the hop, and take no other */
};

/* Is told of a cell that has not been reached before. If the hop is kept, its
   number is the search's present `count`. */
typedef enum search_advice search_guide(void *context, struct hop hop,
                                        size_t cell_size);

struct search {
  struct heap *heap;
  struct range bounds;
  search_guide *guide;
  void *context;

  uint64_t *seen;   /* a bit for each granule */
  struct hop *hops; /* the queue */
  uint32_t count;
  uint32_t next;
  bool ended; /* by the guide, or because the hops' numbers have run out */
};

/* False if memory ran out. search_free must follow even then. */
bool search_init(struct search *search, struct heap *heap, search_guide *guide,
                 void *context);
void search_free(struct search *search);

/* Takes the first hop from a word of a root. */
void search_add_root(struct search *search, uintptr_t slot, uintptr_t word,
                     uint32_t label);

/* Goes on until no cell is left. More roots may be added afterwards. */
void search_run(struct search *search);

/* The first hop of the path that ends in hop number `last`. */
struct hop search_first_hop(const struct search *search, uint32_t last);

/* Adds a line for each cell of that path, which begins with `indent`. Of a long
   path it shows `shown` cells at each end, which is at most 8. */
void search_print_path(const struct search *search, uint32_t last,
                       unsigned shown, const char *indent, struct text *text);

/* Names an allocated cell, as in "the 32-byte struct node 0x1000". */
void search_name_cell(struct text *text, const struct heap *heap,
                      struct range cell);

#endif
