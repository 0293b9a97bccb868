#include "stress/host/keys.h"

#include <pthread.h>

#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/host/disturbance.h"
#include "stress/oracle/sealed.h"

/* glibc's blocks hold 32 each, so these reach into several. */
enum { KEYS = 160, USED = 16 };

static pthread_key_t keys[KEYS];

void keys_open(void) {
  for (int i = 0; i < KEYS; i++) {
    require(pthread_key_create(&keys[i], NULL) == 0, "no key is left");
  }
}

static void set(pthread_key_t key, void *cell) {
  require(pthread_setspecific(key, cell) == 0, "cannot set a key");
}

/* Every cell has the same serial, so any two keys may trade. */
static void swap_values(void *argument) {
  const pthread_key_t *used = argument;
  pthread_key_t one = used[random_below(USED)];
  pthread_key_t other = used[random_below(USED)];
  void *cell = pthread_getspecific(one);
  set(one, pthread_getspecific(other));
  set(other, cell);
}

void use_keys(void) {
  uint64_t serial = stamp(random_word());
  pthread_key_t used[USED];
  for (size_t i = 0; i < USED; i++) {
    used[i] = keys[i * (KEYS / USED) + random_below(KEYS / USED)];
    set(used[i], sealed_new(serial));
  }
  outlast_cycle(swap_values, used);
  for (int i = 0; i < USED; i++) {
    sealed_check(pthread_getspecific(used[i]), serial, "a pthread key");
    set(used[i], NULL);
  }
  tally_add(TALLY_KEYS, USED);
}
