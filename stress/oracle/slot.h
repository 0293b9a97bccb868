/* The ways in which a slot holds a pointer. A conservative scan cannot see a
   boxed or compressed one, and takes a union's number for one. */
#ifndef ECRU_STRESS_ORACLE_SLOT_H
#define ECRU_STRESS_ORACLE_SLOT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The values are the letters of a pattern: see shape.h. */
enum encoding {
  ENCODING_POINTER = 'p',
  ENCODING_BOXED = 'b',      /* a word with its top bits set */
  ENCODING_COMPRESSED = 'c', /* a 32-bit count of words from a base */
  ENCODING_TAGGED = 't',     /* a struct tagged */
};

struct tagged {
  uint64_t is_pointer;
  union {
    void *pointer;
    uint64_t number;
  } as;
};

struct slot {
  void *address;
  enum encoding encoding;
};

/* Fixes the base of compressed pointers. For the main thread, once. */
void slots_open(const void *in_heap);

void *unbox(uint64_t word);
void *decompress(uint32_t count);

size_t slot_size(struct slot slot);

/* In every encoding, zero bytes are NULL. A load acquires what a store has
   released. A compressed pointer is rounded down to a word. */
void *slot_load(struct slot slot);
void slot_store_plainly(struct slot slot, void *pointer);
void slot_store_with_barrier(struct slot slot, void *pointer, bool in_heap);

/* Has `copy` write the slot's new bytes. That orders no threads. */
typedef void *copier(void *to, const void *from, size_t bytes);
void slot_copy_in(struct slot slot, void *pointer, copier *copy);

#endif
