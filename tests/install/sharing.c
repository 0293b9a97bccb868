/* Usage: sharing correct|race|plain-store

   Threads pass messages through collected slots, and make garbage whose cells
   other threads get later. `correct` breaks no rule, so no checker may object.
   The other two modes each make one mistake, for TSan or ECRU_VERIFY to find.
 */
#include <ecru.h>
#include <err.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum { THREADS = 4, SLOTS = 64, CYCLES = 30 };

struct message {
  struct message *self;
  char *text;
  size_t length;
  size_t reads;
};

static struct message **slots;

static void *checked(void *object) {
  if (!object) err(1, "allocation failed");
  return object;
}

static uint64_t cycles(void) {
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  return stats.cycles;
}

static struct message *new_message(size_t length) {
  struct message *message = checked(ecru_alloc(sizeof *message));
  char *text = checked(ecru_realloc(checked(ecru_strdup("x")), length + 1));
  memset(text, 'x', length);
  text[length] = '\0';
  ecru_store(&message->text, text);
  message->length = length;
  struct message *copy = checked(ecru_alloc(sizeof *copy + length % 4096));
  ecru_copy(copy, message, sizeof *copy);
  ecru_store(&copy->self, copy);
  return copy;
}

static void *pass_messages(void *arg) {
  for (size_t i = (size_t)arg; i < 2000 || cycles() < CYCLES; i++) {
    size_t length = i % 101 ? i % 300 : 50000;
    ecru_store(&slots[i % SLOTS], new_message(length));
    const struct message *message = ecru_load(&slots[i * 7 % SLOTS]);
    if (message && (message->self != message ||
                    strlen(message->text) != message->length)) {
      errx(1, "the message at %p is damaged", (const void *)message);
    }
  }
  return NULL;
}

/* Relaxed, so that meeting orders nothing. */
static void meet(int count) {
  static atomic_int arrivals;
  atomic_fetch_add_explicit(&arrivals, 1, memory_order_relaxed);
  while (atomic_load_explicit(&arrivals, memory_order_relaxed) < count) {
    sched_yield();
  }
}

static void *race(void *arg) {
  (void)arg;
  meet(THREADS);
  for (int i = 0; i < 100; i++) {
    slots[0]->reads++;
    sched_yield();
  }
  meet(2 * THREADS);
  return NULL;
}

/* Into many slots: the verifier excuses a pointer that a register still holds.
 */
static void *store_plainly(void *arg) {
  for (size_t i = (size_t)arg; cycles() < 100 * CYCLES; i += THREADS) {
    slots[i % SLOTS] = checked(ecru_alloc(sizeof **slots));
    sched_yield();
  }
  return NULL;
}

int main(int argc, char **argv) {
  const char *mode = argc == 2 ? argv[1] : "";
  void *(*work)(void *) = !strcmp(mode, "correct")       ? pass_messages
                          : !strcmp(mode, "race")        ? race
                          : !strcmp(mode, "plain-store") ? store_plainly
                                                         : NULL;
  if (!work) errx(2, "usage: sharing correct|race|plain-store");
  if (ecru_init("heap_min=2M")) errx(1, "cannot start the collector");
  slots = checked(ecru_alloc_array(SLOTS, sizeof *slots));
  ecru_store(&slots[0], new_message(1));
  ecru_collect();

  pthread_t threads[THREADS];
  for (size_t i = 0; i < THREADS; i++) {
    if (ecru_thread_create(&threads[i], NULL, work, (void *)i)) {
      errx(1, "cannot start a thread");
    }
  }
  for (size_t i = 0; i < THREADS; i++) ecru_thread_join(threads[i], NULL);
  /* LeakSanitizer must see that a collected object owns this. */
  ecru_store(&slots[0]->text, checked(malloc(1)));
  return 0;
}
