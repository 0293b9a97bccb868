/* Cases written against <gc/gc.h>, each run in a process of its own. */
#ifndef ECRU_TESTS_LIBGC_CASES_H
#define ECRU_TESTS_LIBGC_CASES_H

#define GC_THREADS
#include <gc/gc.h>
#include <gc/gc_typed.h>
#include <stdbool.h>

void add_case(const char *name, void (*run)(void), bool by_default);
void fail(const char *file, int line, const char *condition)
    __attribute__((noreturn));

#define DEFINE_CASE(name, by_default)                         \
  static void name(void);                                     \
  __attribute__((constructor)) static void add_##name(void) { \
    add_case(#name, name, by_default);                        \
  }                                                           \
  static void name(void)

/* Holds on both collectors. */
#define CASE(name) DEFINE_CASE(name, true)

/* Is about Ecru alone, and runs only when it is named. */
#define ECRU_CASE(name) DEFINE_CASE(name, false)

#define CHECK(condition) \
  ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))

/* A stale word may keep any one object alive, so cases make a batch, and expect
   all of it to live or most of it to die. */
#define BATCH 200
#define MOST (BATCH * 9 / 10)

/* Calls make(0) to make(BATCH - 1) on a thread whose stack is then gone. */
void make_batch(void (*make)(int index));

/* Returns `object`, which is number `index` of those that survivors() counts
   after it has collected. */
void *watch(int index, void *object);
int survivors(void);

#define ALL_LIVE() CHECK(survivors() == BATCH)
#define MOST_DIE() CHECK(survivors() <= BATCH - MOST)

/* Allocates garbage of both kinds and of many sizes. */
void churn(size_t bytes);

bool is_filled(const void *start, int byte, size_t bytes);

#endif
