#include "tests/hosts/host.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stress/harness/scrub.h"

/* NOLINTBEGIN(bugprone-reserved-identifier) */
__attribute__((weak)) void __tsan_acquire(void *address);
__attribute__((weak)) int __asan_address_is_poisoned(const void *address);
/* NOLINTEND(bugprone-reserved-identifier) */

bool under_tsan(void) { return __tsan_acquire != NULL; }
bool under_asan(void) { return __asan_address_is_poisoned != NULL; }

struct ecru_stats stats(void) {
  struct ecru_stats now;
  ecru_get_stats(&now);
  return now;
}

struct token {
  uintptr_t seal; /* its address, complemented */
  uintptr_t rest[7];
};

APART struct token *token_new(void) {
  /* Stale words tend to point at the first cells of a run. */
  litter(7 * sizeof(struct token));
  struct token *token = ecru_alloc(sizeof *token);
  CHECK(token);
  token->seal = ~(uintptr_t)token;
  return token;
}

bool token_is_intact(const struct token *token) {
  return *(const volatile uintptr_t *)&token->seal == ~(uintptr_t)token;
}

APART void litter(size_t bytes) {
  for (size_t left = bytes / sizeof(struct token); left; left--) {
    struct token *token = ecru_alloc(sizeof *token);
    CHECK(token);
    token->seal = 1;
    hold(token);
  }
}

void litter_for_cycles(unsigned cycles) {
  for (uint64_t goal = stats().cycles + cycles; stats().cycles < goal;) {
    litter(64 * KIB);
  }
}

pthread_t spawn(void *(*start)(void *), void *arg) {
  pthread_t thread;
  CHECK(ecru_thread_create(&thread, NULL, start, arg) == 0);
  return thread;
}

void *join(pthread_t thread) {
  void *result;
  CHECK(ecru_thread_join(thread, &result) == 0);
  return result;
}

static atomic_bool littering;

static void *keep_littering(void *unused) {
  while (atomic_load_explicit(&littering, memory_order_relaxed)) {
    litter(64 * KIB);
  }
  return unused;
}

pthread_t litterer_start(void) {
  littering = true;
  return spawn(keep_littering, NULL);
}

void litterer_stop(pthread_t thread) {
  littering = false;
  join(thread);
}

static void *sleep_for(void *microseconds) {
  usleep(*(unsigned *)microseconds);
  return NULL;
}

void rest(unsigned microseconds) {
  ecru_call_blocking(sleep_for, &microseconds);
}

static void *await_child(void *child) {
  int status = -1;
  while (waitpid(*(pid_t *)child, &status, 0) < 0) {
  }
  return status == 0 ? child : NULL;
}

bool passes_in_child(void (*check)(void)) {
  pid_t child = fork();
  CHECK(child >= 0);
  if (child == 0) {
    check();
    _exit(EXIT_SUCCESS);
  }
  return ecru_call_blocking(await_child, &child) != NULL;
}
