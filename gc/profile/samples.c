#include "gc/profile/samples.h"

#include "gc/os/memory.h"

/* An interpreter can have call stacks without number. Beyond this many, a new
   one is cut to its innermost calls, of which there are few. */
#define MOST_WHOLE_SITES 65536
#define CUT_DEPTH 6

struct samples *samples_create(struct heap *heap, uint64_t rate) {
  struct samples *samples = os_map(sizeof *samples);
  if (!samples) return NULL;
  samples->heap = heap;
  samples->rate = rate;
  atomic_init(&samples->random, os_now());
  unwinder_init(&samples->unwinder);
  lock_init(&samples->lock);
  return samples;
}

void sample_set_free(struct sample_set *set) {
  buffer_clear(&set->sites);
  buffer_clear(&set->pcs);
  buffer_clear(&set->old);
  buffer_clear(&set->young);
}

void samples_destroy(struct samples *samples) {
  if (!samples) return;
  sample_set_free(&samples->set);
  address_table_clear(&samples->site_numbers);
  os_unmap(samples, sizeof *samples);
}

/* Choosing */

static uint64_t scramble(uint64_t bits) {
  for (int round = 0; round < 3; round++) {
    bits = (bits ^ bits >> 31) * TABLE_HASH_MULTIPLIER;
  }
  return bits ^ bits >> 31;
}

static uint32_t random_below(struct samples *samples, uint32_t bound) {
  return (uint32_t)(scramble(add_relaxed(&samples->random, 1)) % bound);
}

/* How many objects of this size a sample stands for. */
static uint32_t stratum_of(const struct samples *samples, size_t cell_size) {
  return (uint32_t)max_u64(samples->rate / cell_size, 1);
}

/* Moves the next sample on, to a random cell of the next stratum. */
static void enter_stratum(struct samples *samples, struct countdown *countdown,
                          size_t cell_size) {
  uint32_t cells = stratum_of(samples, cell_size);
  uint32_t place = random_below(samples, cells);
  countdown->to_sample += countdown->rest_of_stratum + place + 1;
  countdown->rest_of_stratum = cells - place - 1;
}

/* Large objects differ in size, so each is chosen on its own. */
static bool choose_large(struct samples *samples, size_t size) {
  size_t cell_size = round_up(max_u64(size, 1), GRANULE);
  return !random_below(samples, stratum_of(samples, cell_size));
}

bool samples_choose(struct samples *samples, struct cache *cache,
                    struct large_request request) {
  unsigned size_class = request_class(request);
  if (size_class == LARGE_CLASS) return choose_large(samples, request.size);
  unsigned tread = request_tread(request, size_class);
  if ((request.typed_tread && !cache_admit(cache, tread)) ||
      cache_has_ready(cache, tread)) {
    return false;
  }
  struct countdown *countdown = cache_countdown(cache, tread);
  size_t cell_size = size_class_bytes(size_class);
  if (!countdown->to_sample) enter_stratum(samples, countdown, cell_size);
  if (countdown->to_sample > 1) return false;
  enter_stratum(samples, countdown, cell_size);
  return true;
}

/* Forgetting */

static size_t count_of(const struct buffer *list) {
  return buffer_count(list, struct sample);
}

/* Puts the last sample in its place. */
static void remove_sample(struct buffer *list, size_t index) {
  struct sample *all = list->start;
  all[index] = all[count_of(list) - 1];
  list->size -= sizeof *all;
}

static void forget_object(struct buffer *list, uintptr_t object) {
  const struct sample *all = list->start;
  for (size_t i = count_of(list); i--;) {
    if (all[i].cell == object) remove_sample(list, i);
  }
}

static size_t size_of_cell(struct samples *samples, uintptr_t object) {
  return segment_containing(&samples->heap->table, object)->cell_size;
}

/* Without the spare bytes of a cell that has grown. ecru_realloc changes it. */
static size_t size_of_object(struct samples *samples, uintptr_t object) {
  return large_object_size(
      samples->heap,
      (struct range){object, object + size_of_cell(samples, object)});
}

void samples_forget(struct samples *samples, uintptr_t object) {
  lock_acquire(&samples->lock);
  forget_object(&samples->set.young, object);
  forget_object(&samples->set.old, object);
  lock_release(&samples->lock);
}

bool samples_choose_again(struct samples *samples, uintptr_t object) {
  samples_forget(samples, object);
  return choose_large(samples, size_of_cell(samples, object));
}

void samples_after_young(struct samples *samples) {
  lock_acquire(&samples->lock);
  struct buffer *young = &samples->set.young;
  const struct sample *all = young->start;
  for (size_t i = count_of(young); i--;) {
    uint8_t colour = heap_colour_at(samples->heap, all[i].cell);
    if (colour == YOUNG) continue; /* the young cycle was undone */
    if (colour != WHITE) buffer_append(&samples->set.old, &all[i], sizeof *all);
    remove_sample(young, i);
  }
  lock_release(&samples->lock);
}

/* What was allocated during the marking is black, but has not been found. */
void samples_before_flip(struct samples *samples, uint64_t number) {
  lock_acquire(&samples->lock);
  struct buffer *old = &samples->set.old;
  struct sample *all = old->start;
  for (size_t i = count_of(old); i--;) {
    all[i].live = all[i].after_cycle < number;
    all[i].stands_for.bytes =
        all[i].stands_for.objects * size_of_object(samples, all[i].cell);
    if (heap_is_ecru(samples->heap, all[i].cell)) remove_sample(old, i);
  }
  lock_release(&samples->lock);
}

/* Recording */

/* Two call stacks with the same 64 bits would count as one. */
static uintptr_t hash_of(const uintptr_t *pcs, size_t depth) {
  uint64_t hash = 0;
  for (size_t i = 0; i < depth; i++) {
    hash = (hash ^ hash >> 29 ^ pcs[i]) * TABLE_HASH_MULTIPLIER;
  }
  return max_u64(hash, TABLE_LEAST_KEY);
}

/* Finds or adds it. NULL if memory ran out. */
static struct site *site_of(struct samples *samples, const uintptr_t *pcs,
                            size_t depth) {
  struct sample_set *set = &samples->set;
  struct address_table *numbers = &samples->site_numbers;
  size_t count = buffer_count(&set->sites, struct site);
  struct entry *entry = address_table_find(numbers, hash_of(pcs, depth));
  if (!entry && count >= MOST_WHOLE_SITES) {
    depth = min_u64(depth, CUT_DEPTH);
    entry = address_table_find(numbers, hash_of(pcs, depth));
  }
  if (entry) return (struct site *)set->sites.start + entry->detail;

  struct site site = {buffer_count(&set->pcs, uintptr_t), depth, {0, 0}};
  if (!buffer_append(&set->pcs, pcs, depth * sizeof *pcs) ||
      !buffer_append(&set->sites, &site, sizeof site)) {
    return NULL;
  }
  /* If this fails the site only gets a twin, which pprof merges with it. */
  address_table_add(
      numbers, (struct entry){.key = hash_of(pcs, depth), .detail = count});
  return (struct site *)set->sites.start + count;
}

void samples_add(struct samples *samples, uintptr_t object, uint64_t cycles,
                 const uintptr_t *pcs, size_t depth) {
  size_t size = size_of_object(samples, object);
  uint64_t objects = stratum_of(samples, size_of_cell(samples, object));
  struct sample sample = {.cell = object,
                          .stands_for = {objects, objects * size},
                          .after_cycle = cycles};
  struct sample_set *set = &samples->set;
  lock_acquire(&samples->lock);
  struct site *site = site_of(samples, pcs, depth);
  if (site) {
    amount_add(&site->allocated, sample.stands_for);
    sample.site = (uint32_t)(site - (struct site *)set->sites.start);
    buffer_append(
        heap_is_young(samples->heap, object) ? &set->young : &set->old, &sample,
        sizeof sample);
  }
  lock_release(&samples->lock);
}

static bool copy_buffer(struct buffer *to, const struct buffer *from) {
  return buffer_append(to, from->start, from->size);
}

bool samples_copy(struct samples *samples, struct sample_set *copy) {
  const struct sample_set *set = &samples->set;
  lock_acquire(&samples->lock);
  bool whole = copy_buffer(&copy->sites, &set->sites) &&
               copy_buffer(&copy->pcs, &set->pcs) &&
               copy_buffer(&copy->old, &set->old);
  lock_release(&samples->lock);
  return whole;
}
