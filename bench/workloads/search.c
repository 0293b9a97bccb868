/* An inverted index that is queried, and rebuilt one part at a time. A query
   merges arrays of many sizes and ranks the hits, all of which die at once. A
   rebuild gathers half a megabyte of temporary lists and packs them into
   arrays, so the survivors come in bursts, and a whole part dies together. */
#include "bench/workloads/shard.h"

enum {
  TERMS = 4096,
  PART_DOCUMENTS = 1024,
  DOCUMENT_WORDS = 32,
  QUERY_TERMS = 3,
  QUERY_PARTS = 4,
  WEIGHT_MAX = 4,
  SCORE_MAX = QUERY_TERMS * WEIGHT_MAX,
  BEST_HITS = 10,
  QUERIES_PER_REBUILD = 1000,
};

struct posting {
  uint16_t document;
  uint16_t weight;
};

/* In descending order of document. */
struct postings {
  uint32_t count;
  uint32_t term;
  struct posting at[];
};

struct part {
  struct postings *by_term[TERMS];
};

/* A posting while its part is being built. */
struct occurrence {
  struct occurrence *next;
  struct posting posting;
};

struct draft {
  struct occurrence *first;
  uint64_t count;
};

struct hit {
  struct hit *next;
  const struct part *part;
  uint64_t document;
};

static uint64_t threads = 2;
static uint64_t parts = 256;
static uint64_t queries = 1000000;

static const struct workload_option options[] = {
    {"threads", &threads, 1, THREADS_MAX, "threads, with an index each"},
    {"parts", &parts, 1, MB, "parts of 1,024 documents, shared among threads"},
    {"queries", &queries, 1, 1024 * GB, "queries, shared among threads"},
    SERVING_OPTIONS,
    {0},
};

/* Low terms are the common ones, in documents and in queries. */
static uint32_t random_term(struct shard *shard) {
  uint64_t choice = scramble(shard->random++);
  return (uint32_t)((choice % TERMS) * ((choice >> 32) % TERMS) / TERMS);
}

static size_t postings_size(uint64_t count) {
  return sizeof(struct postings) + count * sizeof(struct posting);
}

static const struct postings *postings_of(const struct part *part,
                                          uint32_t term) {
  const struct postings *postings = part->by_term[term];
  if (postings->term != term) fail("live postings were overwritten");
  return postings;
}

static void draft_document(struct shard *shard, struct draft *drafts,
                           uint16_t document) {
  for (int word = 0; word < DOCUMENT_WORDS; word++) {
    struct draft *draft = &drafts[random_term(shard)];
    if (draft->first && draft->first->posting.document == document) continue;
    struct occurrence *occurrence = bench_alloc(sizeof *occurrence);
    shard_count_new(shard, sizeof *occurrence);
    occurrence->posting = (struct posting){document, 1 + word % WEIGHT_MAX};
    bench_store(&occurrence->next, draft->first);
    bench_store(&draft->first, occurrence);
    draft->count++;
  }
}

/* Drops the draft's occurrences. */
static struct postings *pack(struct shard *shard, const struct draft *draft,
                             uint32_t term) {
  struct postings *postings = bench_alloc_data(postings_size(draft->count));
  shard_count_new(shard, postings_size(draft->count));
  postings->count = (uint32_t)draft->count;
  postings->term = term;
  struct occurrence *occurrence = draft->first;
  for (uint32_t i = 0; i < postings->count; i++) {
    if (!occurrence) fail("a live occurrence was overwritten");
    postings->at[i] = occurrence->posting;
    struct occurrence *next = occurrence->next;
    bench_free(occurrence);
    occurrence = next;
  }
  shard_count_dropped(shard, draft->count * sizeof *occurrence);
  return postings;
}

static struct part *part_new(struct shard *shard) {
  struct draft *drafts = bench_alloc(TERMS * sizeof *drafts);
  struct part *part = bench_alloc(sizeof *part);
  shard_count_new(shard, TERMS * sizeof *drafts + sizeof *part);
  for (uint32_t term = 0; term < TERMS; term++) {
    bench_store(&drafts[term].first, NULL);
    drafts[term].count = 0;
  }
  for (int document = 0; document < PART_DOCUMENTS; document++) {
    draft_document(shard, drafts, (uint16_t)document);
  }
  for (uint32_t term = 0; term < TERMS; term++) {
    bench_store(&part->by_term[term], pack(shard, &drafts[term], term));
  }
  bench_free(drafts);
  shard_count_dropped(shard, TERMS * sizeof *drafts);
  return part;
}

static void part_drop(struct shard *shard, struct part *part) {
  for (uint32_t term = 0; term < TERMS; term++) {
    shard_count_dropped(shard, postings_size(postings_of(part, term)->count));
    bench_free(part->by_term[term]);
  }
  bench_free(part);
  shard_count_dropped(shard, sizeof *part);
}

/* The documents that are in either, with their weights added. `to` must have
   room for all the postings of both. */
static void merge(struct postings *to, const struct postings *a,
                  const struct postings *b) {
  uint32_t i = 0, j = 0, count = 0;
  while (i < a->count && j < b->count) {
    struct posting x = a->at[i], y = b->at[j];
    bool take_x = x.document >= y.document, take_y = y.document >= x.document;
    to->at[count++] = (struct posting){take_x ? x.document : y.document,
                                       take_x * x.weight + take_y * y.weight};
    i += take_x;
    j += take_y;
  }
  while (i < a->count) to->at[count++] = a->at[i++];
  while (j < b->count) to->at[count++] = b->at[j++];
  to->count = count;
}

/* Adds the part's hits to the list for their score. Returns the bytes that it
   has allocated. */
static uint64_t search_part(const struct part *part, const uint32_t *terms,
                            struct hit **by_score) {
  uint64_t bytes = 0;
  const struct postings *matches = postings_of(part, terms[0]);
  struct postings *merged = NULL;
  for (int i = 1; i < QUERY_TERMS; i++) {
    const struct postings *more = postings_of(part, terms[i]);
    size_t size = postings_size(matches->count + more->count);
    struct postings *wider = bench_alloc_data(size);
    bytes += size;
    merge(wider, matches, more);
    if (merged) bench_free(merged);
    matches = merged = wider;
  }
  for (uint32_t i = 0; i < matches->count; i++) {
    uint16_t score = matches->at[i].weight;
    if (score > SCORE_MAX) fail("a live posting was overwritten");
    struct hit *hit = bench_alloc(sizeof *hit);
    hit->document = matches->at[i].document;
    bench_store(&hit->part, part);
    bench_store(&hit->next, by_score[score]);
    by_score[score] = hit;
  }
  bytes += matches->count * sizeof(struct hit);
  bench_free(merged);
  return bytes;
}

static void hits_free(struct hit *hit) {
  while (hit) {
    struct hit *next = hit->next;
    bench_free(hit);
    hit = next;
  }
}

static void query(struct shard *shard, struct part **index, uint64_t count) {
  uint32_t terms[QUERY_TERMS];
  for (int i = 0; i < QUERY_TERMS; i++) terms[i] = random_term(shard);
  struct hit *by_score[SCORE_MAX + 1] = {0};
  uint64_t bytes = 0;
  for (int i = 0; i < QUERY_PARTS; i++) {
    const struct part *part = index[random_below(&shard->random, count)];
    bytes += search_part(part, terms, by_score);
  }
  shard_count_new(shard, bytes);

  int wanted = BEST_HITS;
  for (int score = SCORE_MAX; score >= 0; score--) {
    const struct hit *hit = by_score[score];
    for (; hit && wanted > 0; hit = hit->next, wanted--) {
      shard_add_to_checksum(shard, hit->document);
    }
    if (BENCH_FREES) hits_free(by_score[score]);
  }
  shard_count_dropped(shard, bytes);
}

static void *run(void *thread) {
  struct shard *shard = shard_start(thread);
  uint64_t count = (parts - 1) / threads + 1;
  struct part **index = bench_alloc(count * sizeof *index);
  shard_count_new(shard, count * sizeof *index);
  for (uint64_t i = 0; i < count; i++) bench_store(&index[i], part_new(shard));
  shard_built(shard, index);

  struct serving serving =
      serving_start(shard_number(shard), queries / threads, 1);
  for (uint64_t done = 1; serving_next(&serving); done++) {
    query(shard, index, count);
    if (done % QUERIES_PER_REBUILD == 0) {
      struct part **slot = &index[random_below(&shard->random, count)];
      struct part *stale = *slot;
      bench_store(slot, part_new(shard));
      part_drop(shard, stale);
    }
  }
  return NULL;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  run_shards(start_ns, threads, run);
  return 0;
}
