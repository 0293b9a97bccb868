/* Tests of Ecru as a guest in an ordinary process. They use the public header
   alone, so they can be built against any release.

   Each case runs in a fresh process, whose limits, signals and descriptors it
   may change, and starts the collector itself. `PROGRAM CASE` runs one. */
#ifndef ECRU_TESTS_HOSTS_HOST_H
#define ECRU_TESTS_HOSTS_HOST_H

#include <ecru.h>
#include <stdatomic.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

/* Gives a function a frame of its own, which dies when it returns. */
#define APART __attribute__((noinline))

struct host_case {
  const char *name;
  void (*run)(void);
  struct host_case *next;
};

void host_enrol(struct host_case *entry);

/* A case passes if it returns, or exits with 0, within two minutes. */
#define CASE(name)                                              \
  static void name(void);                                       \
  __attribute__((constructor)) static void enrol_##name(void) { \
    static struct host_case entry = {#name, name, NULL};        \
    host_enrol(&entry);                                         \
  }                                                             \
  static void name(void)

_Noreturn void host_fail(const char *file, int line, const char *condition);

#define CHECK(condition) \
  ((condition) ? (void)0 : host_fail(__FILE__, __LINE__, #condition))

/* Ends a case that this machine or this build cannot run. */
_Noreturn void skip(const char *reason);

bool under_tsan(void);
bool under_asan(void);

struct ecru_stats stats(void);

/* An object that shows whether it has been reclaimed. */
struct token;
struct token *token_new(void);
bool token_is_intact(const struct token *token);

/* Allocates cells of a token's size, dirties them and keeps none. */
void litter(size_t bytes);

/* Litters until that many more cycles have ended. */
void litter_for_cycles(unsigned cycles);

/* An attached thread. */
pthread_t spawn(void *(*start)(void *), void *arg);
void *join(pthread_t thread);

/* A thread that litters until it is stopped. */
pthread_t litterer_start(void);
void litterer_stop(pthread_t thread);

/* Sleeps inside ecru_call_blocking. */
void rest(unsigned microseconds);

/* Whether `check` returns in the child of a fork. */
bool passes_in_child(void (*check)(void));

#endif
