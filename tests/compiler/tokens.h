/* What the tests of ecru-cc share. A token is an object that tells whether it
   has been freed, once its cell has been used again or poisoned. */
#ifndef ECRU_TESTS_COMPILER_TOKENS_H
#define ECRU_TESTS_COMPILER_TOKENS_H

#include <ecru.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif
#include "stress/harness/scrub.h"
#ifdef __cplusplus
}
#endif

#define APART __attribute__((noinline, unused))

#define expect(condition)                                                     \
  ((condition) ? (void)0                                                      \
               : (fprintf(stderr, "%s:%d: expected %s\n", __FILE__, __LINE__, \
                          #condition),                                        \
                  exit(2)))

#define TOKEN_TEXT "1234 and the rest of a token"

APART static char *new_token(void) {
  char *token = (char *)ecru_alloc(sizeof TOKEN_TEXT);
  for (size_t i = 0; i < sizeof TOKEN_TEXT; i++) token[i] = TOKEN_TEXT[i];
  return token;
}

/* `pointer` may lead anywhere into it. Its first two words may have changed. */
APART static bool is_token(const void *pointer) {
  const char *token = (const char *)ecru_base(pointer);
  return token && !strcmp(token + 16, &TOKEN_TEXT[16]);
}

APART static uint64_t cycles_so_far(void) {
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  return stats.young_cycles + stats.cycles;
}

/* Allocates until some cycles have ended. With a young_size they are young
   ones, which free a new object that only an unlogged slot leads to. */
APART static void make_garbage(void) {
  scrub();
  for (uint64_t end = cycles_so_far() + 3; cycles_so_far() < end;) {
    for (int i = 0; i < 1000; i++) ecru_alloc(sizeof TOKEN_TEXT);
  }
}

/* Frees whatever is unreachable, and uses its cells again. */
APART static void collect_fully(void) {
  scrub();
  ecru_collect();
  make_garbage();
}

struct test {
  const char *name;
  void (*run)(void);
};

#define TEST(name) \
  { #name, name }

/* Runs the test that the argument names, or all. `--list` prints the names. */
APART static int run_tests(const struct test *tests, int argc, char **argv) {
  const char *wanted = argc > 1 ? argv[1] : NULL;
  bool any = false;
  for (; tests->name; tests++) {
    if (wanted && !strcmp(wanted, "--list")) {
      puts(tests->name);
    } else if (!wanted || !strcmp(wanted, tests->name)) {
      tests->run();
    } else {
      continue;
    }
    any = true;
  }
  return any ? 0 : 3;
}

#endif
