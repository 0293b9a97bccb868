/* Threads, blocking and fork. */
#include <semaphore.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/libgc/cases.h"

#define WORKERS 3
#define SLOTS 512
#define CYCLES 12

static sem_t arrived, dismissed;

static void await(sem_t *semaphore) {
  while (sem_wait(semaphore)) {
  }
}

static void *wait_for_dismissal(void *result) {
  sem_post(&arrived);
  await(&dismissed);
  return result;
}

static void *hold_and_call(void *(*wait)(void *)) {
  void *volatile held[BATCH];
  for (int i = 0; i < BATCH; i++) held[i] = watch(i, GC_MALLOC(8));
  wait(held[0]);
  return held[1];
}

/* `start` holds a batch on its stack until it is dismissed. */
static void check_holder(int (*create)(pthread_t *, const pthread_attr_t *,
                                       void *(*)(void *), void *),
                         void *(*start)(void *),
                         int (*join)(pthread_t, void **)) {
  pthread_t thread;
  sem_init(&arrived, 0, 0);
  sem_init(&dismissed, 0, 0);
  CHECK(create(&thread, NULL, start, NULL) == 0);
  await(&arrived);
  ALL_LIVE();
  sem_post(&dismissed);
  CHECK(join(thread, NULL) == 0);
  MOST_DIE();
}

static void *hold_with_signals_masked(void *unused) {
  (void)unused;
  sigset_t all;
  sigfillset(&all);
  CHECK(pthread_sigmask(SIG_BLOCK, &all, NULL) == 0);
  return hold_and_call(wait_for_dismissal);
}

CASE(a_waiting_thread_is_reached_whatever_it_masks) {
  check_holder(pthread_create, hold_with_signals_masked, pthread_join);
}

static void *hold_while_active(void *unused) {
  (void)unused;
  return hold_and_call(wait_for_dismissal);
}

static void *become_active(void *unused) {
  return GC_call_with_gc_active(hold_while_active, unused);
}

static void *block_and_become_active(void *unused) {
  return GC_do_blocking(become_active, unused);
}

static void *wait_blocked(void *result) {
  CHECK(GC_do_blocking(wait_for_dismissal, result) == result);
  pthread_exit(NULL);
}

static void *hold_while_blocked(void *unused) {
  (void)unused;
  return hold_and_call(wait_blocked);
}

CASE(a_blocked_thread_keeps_its_objects) {
  check_holder(pthread_create, hold_while_blocked, pthread_join);
  check_holder(pthread_create, block_and_become_active, pthread_join);
}

CASE(a_lone_thread_sleeps_undisturbed) {
  for (GC_word last = GC_get_gc_no() + CYCLES; GC_get_gc_no() < last;) {
    churn(100000);
    CHECK(usleep(1000) == 0);
  }
}

static void *give_back(void *object) { return object; }

static pthread_t exited[BATCH];

static void start_exiting(int index) {
  pthread_attr_t small;
  pthread_attr_init(&small);
  pthread_attr_setstacksize(&small, 1 << 18);
  void *object = watch(index, GC_MALLOC(8));
  CHECK(pthread_create(&exited[index], &small, give_back, object) == 0);
}

CASE(a_result_lives_until_it_is_joined) {
  make_batch(start_exiting);
  ALL_LIVE();
  for (int i = 0; i < BATCH; i++) {
    void *result;
    CHECK(pthread_join(exited[i], &result) == 0 && GC_base(result) == result);
  }
}

struct pair {
  struct pair *inner;
  uintptr_t seal;
};

static struct pair **table;
static pthread_mutex_t table_lock = PTHREAD_MUTEX_INITIALIZER;
static GC_hidden_pointer weak[SLOTS];
static atomic_long finalized;

static void unseal(void *object, void *unused) {
  (void)unused;
  ((struct pair *)object)->seal = 0;
  finalized++;
}

static struct pair *make_pair(struct pair *inner) {
  struct pair *pair = GC_NEW(struct pair);
  *pair = (struct pair){inner, ~(uintptr_t)pair};
  return pair;
}

static void check_seal(const struct pair *pair) {
  CHECK(!pair || pair->seal == ~(uintptr_t)pair);
}

static void *reveal(void *link) {
  GC_hidden_pointer word = *(GC_hidden_pointer *)link;
  return word ? GC_REVEAL_POINTER(word) : NULL;
}

/* Moves sole pointers between old objects by plain stores, and takes objects
   back out of weak slots. */
static void *shuffle(void *seed) {
  unsigned state = (uintptr_t)seed;
  GC_word last = GC_get_gc_no() + CYCLES;
  while (GC_get_gc_no() < last || finalized < 4 * SLOTS) {
    size_t a = rand_r(&state) % SLOTS;
    size_t b = rand_r(&state) % SLOTS;
    struct pair *fresh = make_pair(make_pair(NULL));
    GC_register_finalizer(fresh, unseal, NULL, NULL, NULL);
    pthread_mutex_lock(&table_lock);
    struct pair *moved = table[a]->inner;
    struct pair *regained = GC_call_with_alloc_lock(reveal, &weak[a]);
    table[a]->inner = regained && a % 2 ? regained : table[b]->inner;
    table[b]->inner = moved;
    GC_unregister_disappearing_link((void **)&weak[b]);
    weak[b] = GC_HIDE_POINTER(fresh);
    GC_general_register_disappearing_link((void **)&weak[b], fresh);
    pthread_mutex_unlock(&table_lock);
    check_seal(regained);
    check_seal(moved);
    check_seal(moved->inner);
    churn(2000);
  }
  return NULL;
}

static void fill_table(void) {
  table = GC_MALLOC(SLOTS * sizeof *table);
  for (int i = 0; i < SLOTS; i++) table[i] = make_pair(make_pair(NULL));
}

CASE(plain_stores_and_weak_reads_race_with_cycles) {
  fill_table();
  pthread_t threads[WORKERS];
  for (uintptr_t i = 0; i < WORKERS; i++) {
    CHECK(pthread_create(&threads[i], NULL, shuffle, (void *)i) == 0);
  }
  for (int i = 0; i < WORKERS; i++) CHECK(pthread_join(threads[i], NULL) == 0);
}

static atomic_bool forks_are_over;

static void *keep_the_lock_busy(void *unused) {
  while (!forks_are_over) GC_FREE(GC_MALLOC_UNCOLLECTABLE(100));
  return unused;
}

CASE(the_child_of_a_fork_goes_on_collecting) {
  GC_set_handle_fork(1);
  fill_table();
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, keep_the_lock_busy, NULL) == 0);
  for (int i = 0; i < 3; i++) {
    pid_t child = fork();
    if (child == 0) {
      alarm(100);
      shuffle(NULL);
      _exit(0);
    }
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
  }
  forks_are_over = true;
  CHECK(pthread_join(thread, NULL) == 0);
}

static void *register_and_hold(void *unused) {
  struct GC_stack_base base;
  CHECK(GC_get_stack_base(&base) == GC_SUCCESS);
  CHECK((uintptr_t)base.mem_base > (uintptr_t)&base);
  CHECK(GC_get_heap_size() > 0 && !GC_thread_is_registered());
  CHECK(GC_register_my_thread(&base) == GC_SUCCESS);
  CHECK(GC_register_my_thread(&base) == GC_DUPLICATE);
  hold_and_call(wait_for_dismissal);
  CHECK(GC_unregister_my_thread() == GC_SUCCESS && !GC_thread_is_registered());
  return unused;
}

#undef pthread_create
#undef pthread_join

CASE(a_foreign_thread_can_register) {
  churn(1000);
  GC_allow_register_threads();
  check_holder(pthread_create, register_and_hold, pthread_join);
}
