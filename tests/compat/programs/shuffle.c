/* Usage: shuffle [PLUGIN]. Each thread takes the shufflers in turn: those that
   are linked in, and from half way on the plugin's. */
#include "shuffle.h"

#include <dlfcn.h>

enum { THREADS = 3, MOST_SHUFFLERS = 8 };

/* Each half lasts for at least this many of both. */
enum { CYCLES = 10, TURNS = 100 };

static const struct shuffler *shufflers[MOST_SHUFFLERS];
static unsigned shuffler_count;
static unsigned turns;
static bool over;
static struct item **table;

void enrol(const struct shuffler *shuffler) {
  shufflers[shuffler_count] = shuffler;
  __atomic_store_n(&shuffler_count, shuffler_count + 1, __ATOMIC_RELEASE);
}

static const struct shuffler *shuffler_for(size_t turn) {
  return shufflers[turn % __atomic_load_n(&shuffler_count, __ATOMIC_ACQUIRE)];
}

static void *keep_shuffling(void *first) {
  struct item *hand = (struct item *)first;
  unsigned seed = (unsigned)hand->number;
  while (!__atomic_load_n(&over, __ATOMIC_RELAXED)) {
    unsigned turn = __atomic_fetch_add(&turns, 1, __ATOMIC_RELAXED);
    hand = shuffler_for(turn)->shuffle(table, hand, &seed);
  }
  return hand;
}

static void run_half(void) {
  unsigned goal = __atomic_load_n(&turns, __ATOMIC_RELAXED) + TURNS;
  for (int i = 0;
       i < CYCLES || __atomic_load_n(&turns, __ATOMIC_RELAXED) < goal; i++) {
    ecru_collect();
  }
}

static void tick_off(const struct item *item) {
  static bool seen[SLOTS + THREADS];
  CHECK(item->number < SLOTS + THREADS && !seen[item->number]);
  CHECK(*item->payload == item->number);
  seen[item->number] = true;
}

int main(int argc, char **argv) {
  table = (struct item **)ecru_alloc_array(SLOTS, sizeof *table);
  CHECK(table);
  for (size_t i = 0; i < SLOTS; i++) {
    ecru_store(&table[i], shuffler_for(i)->make(i));
  }
  pthread_t threads[THREADS];
  for (size_t i = 0; i < THREADS; i++) {
    CHECK(!ecru_thread_create(&threads[i], NULL, keep_shuffling,
                              shuffler_for(i)->make(SLOTS + i)));
  }
  run_half();
  unsigned linked = shuffler_count;
  CHECK(argc == 1 || (dlopen(argv[1], RTLD_LAZY) && shuffler_count > linked));
  run_half();

  __atomic_store_n(&over, true, __ATOMIC_RELAXED);
  for (size_t i = 0; i < THREADS; i++) {
    void *hand;
    CHECK(!ecru_thread_join(threads[i], &hand));
    tick_off((struct item *)hand);
  }
  for (size_t i = 0; i < SLOTS; i++) tick_off(table[i]);
  CHECK(stats().reclaimed_bytes);
  return EXIT_SUCCESS;
}
