/* A table of sessions, each of 8 small objects, for one thread to serve. A
   request checks a session chosen at random and replaces it with a new one. */
#ifndef ECRU_BENCH_WORKLOADS_SERVICE_H
#define ECRU_BENCH_WORKLOADS_SERVICE_H

#include "bench/workloads/blob.h"

enum { ATTRIBUTES = 3 };

struct attribute {
  struct attribute *next;
  uint64_t *value;
  uint64_t size;
  uint64_t key;
};

/* Every size and word of a session follows from its id. */
struct session {
  uint64_t *name;
  struct attribute *attributes;
  uint64_t id;
  uint64_t slot;
};

struct service {
  struct session **table;
  uint64_t slots;
  uint64_t next_id;
  uint64_t random;
  uint64_t live_bytes;
  uint64_t peak_live_bytes;
  uint64_t allocated_bytes;
};

/* Part 0 is the name, and the rest are attributes. */
static inline uint64_t part_key(uint64_t id, unsigned part) {
  return scramble(id * (ATTRIBUTES + 1) + part);
}

/* From 32 to 96 bytes. */
static inline size_t part_size(uint64_t key) { return 32 + 8 * (key % 9); }

static inline struct session *session_new(struct service *service,
                                          uint64_t slot) {
  struct session *session = bench_alloc(sizeof *session);
  session->id = service->next_id++;
  session->slot = slot;
  uint64_t name_key = part_key(session->id, 0);
  bench_store(&session->name, blob_new(part_size(name_key), name_key));
  uint64_t bytes = sizeof *session + part_size(name_key);

  struct attribute *head = NULL;
  for (unsigned part = ATTRIBUTES; part > 0; part--) {
    struct attribute *attribute = bench_alloc(sizeof *attribute);
    attribute->key = part_key(session->id, part);
    attribute->size = part_size(attribute->key);
    bench_store(&attribute->value, blob_new(attribute->size, attribute->key));
    bench_store(&attribute->next, head);
    head = attribute;
    bytes += sizeof *attribute + attribute->size;
  }
  bench_store(&session->attributes, head);

  service->allocated_bytes += bytes;
  service->live_bytes += bytes;
  if (service->live_bytes > service->peak_live_bytes) {
    service->peak_live_bytes = service->live_bytes;
  }
  return session;
}

/* Returns the bytes that the session holds. */
static inline uint64_t session_check(const struct session *session,
                                     uint64_t slot) {
  if (session->slot != slot) fail("a live session was overwritten");
  uint64_t name_key = part_key(session->id, 0);
  blob_check(session->name, part_size(name_key), name_key);
  uint64_t bytes = sizeof *session + part_size(name_key);

  const struct attribute *attribute = session->attributes;
  for (unsigned part = 1; part <= ATTRIBUTES; part++) {
    if (!attribute || attribute->key != part_key(session->id, part)) {
      fail("a live attribute was overwritten");
    }
    blob_check(attribute->value, attribute->size, attribute->key);
    bytes += sizeof *attribute + attribute->size;
    attribute = attribute->next;
  }
  return bytes;
}

static inline void session_free(struct session *session) {
  struct attribute *attribute = session->attributes;
  while (attribute) {
    struct attribute *next = attribute->next;
    bench_free(attribute->value);
    bench_free(attribute);
    attribute = next;
  }
  bench_free(session->name);
  bench_free(session);
}

static inline void serve_request(struct service *service) {
  uint64_t slot = random_below(&service->random, service->slots);
  struct session *old = service->table[slot];
  uint64_t old_bytes = session_check(old, slot);
  bench_store(&service->table[slot], session_new(service, slot));
  if (BENCH_FREES) session_free(old);
  service->live_bytes -= old_bytes;
}

static inline void service_fill(struct service *service, uint64_t slots) {
  service->slots = slots;
  service->live_bytes = slots * sizeof(struct session *);
  service->allocated_bytes = service->live_bytes;
  service->table = bench_alloc(service->live_bytes);
  for (uint64_t slot = 0; slot < slots; slot++) {
    bench_store(&service->table[slot], session_new(service, slot));
  }
}

static inline void service_check(const struct service *service) {
  uint64_t bytes = service->slots * sizeof(struct session *);
  for (uint64_t slot = 0; slot < service->slots; slot++) {
    bytes += session_check(service->table[slot], slot);
  }
  if (bytes != service->live_bytes) fail("a live session was swapped");
}

#endif
