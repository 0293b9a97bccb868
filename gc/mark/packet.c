#include "gc/mark/packet.h"

#include <errno.h>

#include "gc/os/memory.h"

#define CHUNK_PACKETS 31

/* A pool of no more chunks than this is not worth trimming. */
#define KEPT_CHUNKS 4

struct packet_chunk {
  struct packet_chunk *next;
  size_t carved; /* packets are touched only when first needed */
  struct packet packets[CHUNK_PACKETS];
};

void packet_pool_init(struct packet_pool *pool) {
  *pool = (struct packet_pool){.limit = SIZE_MAX};
  lock_init(&pool->lock);
}

static void unmap_chunks(struct packet_chunk *chunk) {
  while (chunk) {
    struct packet_chunk *next = chunk->next;
    os_unmap(chunk, sizeof *chunk);
    chunk = next;
  }
}

void packet_pool_destroy(struct packet_pool *pool) {
  unmap_chunks(pool->chunks);
}

static struct packet *carve(struct packet_pool *pool) {
  if (!pool->chunks || pool->chunks->carved == CHUNK_PACKETS) {
    /* Asking again for every cell shaded would be slower than doing without. */
    if (pool->refused) return NULL;
    int saved_errno = errno;
    struct packet_chunk *chunk = os_map(sizeof *chunk);
    errno = saved_errno;
    pool->refused = !chunk;
    if (!chunk) return NULL;
    chunk->next = pool->chunks;
    pool->chunks = chunk;
    pool->chunk_count++;
  }
  return &pool->chunks->packets[pool->chunks->carved++];
}

struct packet *packet_new(struct packet_pool *pool) {
  struct packet *packet = NULL;
  lock_acquire(&pool->lock);
  if (pool->in_use < pool->limit) {
    packet = pool->spare;
    if (packet) {
      pool->spare = packet->next;
    } else {
      packet = carve(pool);
    }
    pool->in_use += packet != NULL;
    pool->peak = max_u64(pool->peak, pool->in_use);
  }
  lock_release(&pool->lock);
  if (packet) packet_clear(packet);
  return packet;
}

void packet_free(struct packet_pool *pool, struct packet *packet) {
  lock_acquire(&pool->lock);
  packet->next = pool->spare;
  pool->spare = packet;
  pool->in_use--;
  lock_release(&pool->lock);
}

void packet_pool_trim(struct packet_pool *pool) {
  struct packet_chunk *surplus = NULL;
  lock_acquire(&pool->lock);
  pool->refused = false;
  bool needed = pool->peak > pool->chunk_count * CHUNK_PACKETS / 4;
  pool->peak = 0;
  if (!pool->in_use && !needed && pool->chunk_count > KEPT_CHUNKS) {
    surplus = pool->chunks->next;
    pool->chunks->next = NULL;
    pool->chunks->carved = 0;
    pool->chunk_count = 1;
    pool->spare = NULL;
  }
  lock_release(&pool->lock);
  unmap_chunks(surplus);
}

size_t packet_pool_bytes(struct packet_pool *pool) {
  lock_acquire(&pool->lock);
  size_t bytes = pool->chunk_count * sizeof(struct packet_chunk);
  lock_release(&pool->lock);
  return bytes;
}
