/* Several threads keep rebuilding a word index, swap it in, and query whichever
   index is current. There is no lock, no reference count and no free: a
   replaced index lives for as long as some thread is still reading it. */
#include <ecru.h>
#include <err.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "examples/corpus.h"

enum { THREADS = 4, SECONDS = 2, TOP_WORDS = 10 };

struct entry {
  struct entry *next;
  const char *word;
  size_t count;
};

/* A hash table. It never changes once it is published. */
struct index {
  size_t entries;
  size_t width; /* a power of two */
  struct entry *buckets[];
};

/* Static data is a root, so this needs no registration. */
static struct index *current;
static atomic_size_t rebuilds;

static void *checked(void *object) {
  if (!object) errx(1, "out of memory; try fewer files or a higher heap limit");
  return object;
}

static struct index *new_index(size_t width) {
  struct index *index =
      checked(ecru_alloc(sizeof *index + width * sizeof(struct entry *)));
  index->width = width;
  return index;
}

static size_t bucket_of(const struct index *index, const char *word) {
  size_t hash = 0;
  while (*word) hash = hash * 131 + (unsigned char)*word++;
  return hash & (index->width - 1);
}

/* Reads are plain: Ecru has no read barrier, and objects do not move. */
static struct entry *find(const struct index *index, const char *word) {
  struct entry *entry = index->buckets[bucket_of(index, word)];
  while (entry && strcmp(entry->word, word) != 0) entry = entry->next;
  return entry;
}

/* Every pointer goes into a collected object through ecru_store. */
static void insert(struct index *index, const char *word, size_t count) {
  struct entry **bucket = &index->buckets[bucket_of(index, word)];
  struct entry *entry = checked(ecru_alloc(sizeof *entry));
  entry->count = count;
  ecru_store(&entry->word, word);
  ecru_store(&entry->next, *bucket);
  ecru_store(bucket, entry);
  index->entries++;
}

static struct index *widen(const struct index *old) {
  struct index *index = new_index(2 * old->width);
  for (size_t i = 0; i < old->width; i++) {
    for (struct entry *entry = old->buckets[i]; entry; entry = entry->next) {
      insert(index, entry->word, entry->count);
    }
  }
  return index;
}

static struct index *build(const struct corpus *corpus) {
  struct index *index = new_index(16);
  const char *word = corpus->text;
  for (size_t i = 0; i < corpus->words; i++, word += strlen(word) + 1) {
    struct entry *entry = find(index, word);
    if (entry) {
      entry->count++;
    } else {
      if (index->entries == index->width) index = widen(index);
      insert(index, checked(ecru_strdup(word)), 1);
    }
  }
  return index;
}

/* Looks up every word, and compares with the count made without Ecru. */
static void query(const struct index *index, const struct corpus *corpus) {
  if (index->entries != corpus->distinct) {
    errx(1, "the index has %zu words, not %zu", index->entries,
         corpus->distinct);
  }
  for (size_t i = 0; i < corpus->distinct; i++) {
    struct tally expected = corpus->tallies[i];
    const struct entry *entry = find(index, expected.word);
    if (!entry || entry->count != expected.count) {
      errx(1, "the index counts \"%s\" %zu times, not %zu", expected.word,
           entry ? entry->count : 0, expected.count);
    }
  }
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void *work(void *corpus) {
  double deadline = now() + SECONDS;
  do {
    struct index *fresh = build(corpus);
    struct index *replaced = ecru_exchange(&current, fresh);
    /* Either may be unreachable by now, but for this thread's own pointer. */
    if (replaced) query(replaced, corpus);
    query(ecru_load(&current), corpus);
    rebuilds++;
  } while (now() < deadline);
  return NULL;
}

static bool outranks(const struct entry *a, const struct entry *b) {
  if (a->count != b->count) return a->count > b->count;
  return strcmp(a->word, b->word) < 0;
}

static void print_top_words(const struct index *index) {
  const struct entry *top[TOP_WORDS + 1] = {0}; /* the last one drops out */
  for (size_t i = 0; i < index->width; i++) {
    for (struct entry *entry = index->buckets[i]; entry; entry = entry->next) {
      size_t rank = TOP_WORDS;
      for (; rank && (!top[rank - 1] || outranks(entry, top[rank - 1]));
           rank--) {
        top[rank] = top[rank - 1];
      }
      top[rank] = entry;
    }
  }
  for (size_t rank = 0; rank < TOP_WORDS && top[rank]; rank++) {
    printf("%10zu  %s\n", top[rank]->count, top[rank]->word);
  }
}

/* A percentile is a bucket's bound, which may lie above the longest pause. */
static double percentile_us(const struct ecru_pauses *pauses, double percent) {
  uint64_t ns = ecru_pause_percentile(pauses, percent);
  return (double)(ns < pauses->max_ns ? ns : pauses->max_ns) / 1e3;
}

static double megabytes(uint64_t bytes) { return (double)bytes / (1 << 20); }

static void print_collector_stats(void) {
  struct ecru_stats stats;
  struct ecru_pauses pauses;
  ecru_get_stats(&stats);
  ecru_get_pauses(ECRU_PAUSE_ANY, &pauses);
  printf("cycles     %" PRIu64 "\n", stats.cycles);
  printf("reclaimed  %.1f MB\n", megabytes(stats.reclaimed_bytes));
  printf("heap       %.1f MB, at most %.1f MB\n", megabytes(stats.heap_bytes),
         megabytes(stats.peak_heap_bytes));
  printf("pauses     %" PRIu64
         ": p50 %.1f us, p99 %.1f us, p99.9 %.1f us, max %.1f us\n",
         pauses.count, percentile_us(&pauses, 50), percentile_us(&pauses, 99),
         percentile_us(&pauses, 99.9), (double)pauses.max_ns / 1e3);
}

int main(int argc, char **argv) {
  if (argc < 2) errx(2, "usage: word_index PATH...");
  struct corpus corpus = corpus_read(argv + 1);
  printf("files      %zu read, %zu skipped\n", corpus.files,
         corpus.skipped_files);
  printf("words      %zu, %zu distinct\n", corpus.words, corpus.distinct);
  fflush(stdout);

  int error = ecru_init(NULL);
  if (error) errx(1, "cannot start the collector: %s", strerror(error));
  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; i++) {
    error = ecru_thread_create(&threads[i], NULL, work, &corpus);
    if (error) errx(1, "cannot start a thread: %s", strerror(error));
  }
  for (int i = 0; i < THREADS; i++) ecru_thread_join(threads[i], NULL);

  printf("rebuilds   %zu on %d threads, every count correct\n\n",
         atomic_load(&rebuilds), THREADS);
  print_top_words(current);
  printf("\n");
  print_collector_stats();
  corpus_free(&corpus);
  return 0;
}
