#include "gc/os/address_table.h"

#include "gc/os/memory.h"

#define EMPTY 0
#define REMOVED 1

#define LEAST_CAPACITY 128

/* Searches from the key's place for a slot that holds `wanted`, or is empty. */
static struct entry *probe(const struct address_table *table, uintptr_t key,
                           uintptr_t wanted) {
  size_t index =
      key * TABLE_HASH_MULTIPLIER >> (64 - floor_log2(table->capacity));
  while (table->entries[index].key != EMPTY &&
         table->entries[index].key != wanted) {
    index = (index + 1) & (table->capacity - 1);
  }
  return &table->entries[index];
}

struct entry *address_table_find(const struct address_table *table,
                                 uintptr_t key) {
  if (!table->count || key < TABLE_LEAST_KEY) return NULL;
  struct entry *entry = probe(table, key, key);
  return entry->key == key ? entry : NULL;
}

static bool rebuild(struct address_table *table) {
  struct address_table fresh = {NULL, LEAST_CAPACITY, table->count,
                                table->count};
  while (fresh.capacity < 2 * table->count) fresh.capacity *= 2;
  fresh.entries = os_map(fresh.capacity * sizeof(struct entry));
  if (!fresh.entries) return false;
  address_table_for_each (entry, table) {
    *probe(&fresh, entry->key, EMPTY) = *entry;
  }
  os_unmap(table->entries, table->capacity * sizeof(struct entry));
  *table = fresh;
  return true;
}

bool address_table_add(struct address_table *table, struct entry entry) {
  if (table->used >= table->capacity / 4 * 3 && !rebuild(table)) return false;
  /* Or a key that comes and goes would leave a trail of removed slots. */
  struct entry *slot = probe(table, entry.key, REMOVED);
  table->used += slot->key == EMPTY;
  table->count++;
  *slot = entry;
  return true;
}

void address_table_remove(struct address_table *table, struct entry *entry) {
  entry->key = REMOVED;
  table->count--;
}

void address_table_trim(struct address_table *table) {
  if (table->capacity > LEAST_CAPACITY && table->count < table->capacity / 16) {
    rebuild(table);
  }
}

void address_table_clear(struct address_table *table) {
  os_unmap(table->entries, table->capacity * sizeof(struct entry));
  *table = (struct address_table){0};
}

struct entry *address_table_next(const struct address_table *table,
                                 const struct entry *entry) {
  size_t index = entry ? (size_t)(entry - table->entries) + 1 : 0;
  for (; table->count && index < table->capacity; index++) {
    struct entry *next = &table->entries[index];
    if (next->key >= TABLE_LEAST_KEY) return next;
  }
  return NULL;
}
