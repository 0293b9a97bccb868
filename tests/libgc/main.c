/* Usage: cases [NAME] */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/libgc/cases.h"

#define MOST_CASES 128
#define DEADLINE_SECONDS 120

static struct test_case {
  const char *name;
  void (*run)(void);
  bool by_default;
} cases[MOST_CASES + 1];
static int case_count;

void add_case(const char *name, void (*run)(void), bool by_default) {
  CHECK(case_count < MOST_CASES);
  cases[case_count++] = (struct test_case){name, run, by_default};
}

void fail(const char *file, int line, const char *condition) {
  fprintf(stderr, "%s:%d: false: %s\n", file, line, condition);
  _exit(1);
}

static void *make_all(void *make) {
  for (int i = 0; i < BATCH; i++) (*(void (**)(int))make)(i);
  return NULL;
}

void make_batch(void (*make)(int index)) {
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, make_all, &make) == 0);
  CHECK(pthread_join(thread, NULL) == 0);
}

/* Hidden pointers, each a disappearing link. */
static GC_hidden_pointer watched[BATCH];

void *watch(int index, void *object) {
  CHECK(object);
  watched[index] = GC_HIDE_POINTER(object);
  GC_general_register_disappearing_link((void **)&watched[index], object);
  return object;
}

int survivors(void) {
  GC_gcollect();
  GC_gcollect();
  int count = 0;
  for (int i = 0; i < BATCH; i++) count += watched[i] != 0;
  return count;
}

void churn(size_t bytes) {
  for (size_t done = 0, turn = 0; done < bytes; turn++) {
    size_t size = 1 + turn * 37 % 400;
    void *object = turn & 1 ? GC_MALLOC(size) : GC_MALLOC_ATOMIC(size);
    CHECK(object);
    memset(object, 0xa5, size);
    done += size;
  }
}

bool is_filled(const void *start, int byte, size_t bytes) {
  for (const unsigned char *next = start; bytes--; next++) {
    if (*next != byte) return false;
  }
  return true;
}

static bool passes(const struct test_case *test) {
  pid_t child = fork();
  CHECK(child >= 0);
  if (child == 0) {
    alarm(DEADLINE_SECONDS);
    test->run();
    _exit(0);
  }
  int status;
  CHECK(waitpid(child, &status, 0) == child);
  if (status) fprintf(stderr, "%s failed: status %#x\n", test->name, status);
  return status == 0;
}

int main(int argc, char **argv) {
  int run = 0;
  int passed = 0;
  for (const struct test_case *test = cases; test->name; test++) {
    if (argc > 1 ? strcmp(argv[1], test->name) != 0 : !test->by_default) {
      continue;
    }
    run++;
    passed += passes(test);
  }
  printf("%d passed, %d failed\n", passed, run - passed);
  return run == 0 || passed < run;
}
