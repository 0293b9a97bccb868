/* A hash table keyed by address. Its memory comes straight from mmap, so that
   no root scan sees it, and so that it can grow while a stopped thread holds
   malloc's lock. A table that is all zero is empty. */
#ifndef ECRU_GC_OS_ADDRESS_TABLE_H
#define ECRU_GC_OS_ADDRESS_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* No key may be less than this. Smaller numbers mark the slots that hold no
   entry. */
#define TABLE_LEAST_KEY 2

/* 2^64 over the golden ratio. The top bits of a product are the hash. */
#define TABLE_HASH_MULTIPLIER 0x9e3779b97f4a7c15U

struct entry {
  uintptr_t key;
  void *value;

  /* For tables that need more than the value. */
  void (*fn)(void *object, void *value);
  uintptr_t detail;
};

struct address_table {
  struct entry *entries;
  size_t capacity; /* 0 or a power of two */
  size_t count;
  size_t used; /* slots that have held an entry since the table was made */
};

/* NULL if there is none. */
struct entry *address_table_find(const struct address_table *table,
                                 uintptr_t key);

/* The key must not be in the table yet. Other entries may move. False if memory
   ran out. */
bool address_table_add(struct address_table *table, struct entry entry);

/* Moves no other entry, so it may be called during a walk. */
void address_table_remove(struct address_table *table, struct entry *entry);

/* Makes a table that is mostly empty smaller, and so quicker to walk. */
void address_table_trim(struct address_table *table);

/* Empties the table, and frees its memory. */
void address_table_clear(struct address_table *table);

/* The first entry after `entry`, or of all if that is NULL; NULL at the end. */
struct entry *address_table_next(const struct address_table *table,
                                 const struct entry *entry);

#define address_table_for_each(entry, table) \
  for (struct entry *entry = NULL; (entry = address_table_next(table, entry));)

#endif
