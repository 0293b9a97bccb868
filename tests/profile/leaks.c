/* A program with planted leaks, for malloc, Boehm's interface or Ecru's. The
   argument chooses one. Each prints the bytes that it has leaked. */
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#if defined(WITH_BOEHM)
#define GC_THREADS
#include <gc/gc.h>
#define allocate(size) GC_MALLOC(size)
#define resize(object, size) GC_REALLOC(object, size)
#define store(slot, pointer) (*(slot) = (pointer))
#elif defined(WITH_MALLOC)
#define allocate(size) malloc(size)
#define resize(object, size) realloc(object, size)
#define store(slot, pointer) (*(slot) = (pointer))
#else
#include <ecru.h>
#define allocate(size) ecru_alloc(size)
#define resize(object, size) ecru_realloc(object, size)
#define store(slot, pointer) ecru_store(slot, pointer)
#define pthread_create ecru_thread_create
#endif

#define APART __attribute__((noinline))
#define LEAKED ((size_t)32 << 20)

struct node {
  struct node *next;
  char bytes[240];
};

/* Of the same size as the leak, and ten times as much. */
APART static void make_garbage(void) {
  for (int i = 0; i < 10; i++) {
    struct node *volatile node = allocate(sizeof *node);
    node->bytes[0] = 1;
  }
}

APART static struct node *new_entry(struct node *next) {
  struct node *node = allocate(sizeof *node);
  store(&node->next, next);
  return node;
}

struct node *volatile forgotten_cache;

APART static void remember(void) {
  struct node *node = allocate(sizeof *node);
  store(&node->next, forgotten_cache);
  forgotten_cache = node;
}

static void leak_in_global(void) {
  for (size_t bytes = 0; bytes < LEAKED; bytes += sizeof(struct node)) {
    make_garbage();
    remember();
  }
}

/* The queue is never longer than two nodes, but all hang from the first. */
static struct node *volatile head;
static struct node *volatile tail;
static volatile struct {
  long count;
  uintptr_t first_address;
} stale_figures;

static void leak_by_integer(void) {
  head = tail = new_entry(NULL);
  stale_figures.first_address = (uintptr_t)head;
  for (size_t bytes = 0; bytes < LEAKED; bytes += sizeof(struct node)) {
    struct node *node = new_entry(NULL);
    store(&tail->next, node);
    tail = node;
    head = head->next;
  }
}

static char *volatile growing_log;

APART static void append_to_log(size_t size) {
  growing_log = resize(growing_log, size);
}

static void leak_by_growth(void) {
  for (size_t size = 1 << 18; size <= LEAKED; size += 1 << 18) {
    append_to_log(size);
  }
}

/* Threads that go on until the process ends. */

static pthread_barrier_t ready;
static __thread struct node *volatile own_history;

APART static struct node *new_list(size_t bytes) {
  struct node *list = NULL;
  for (size_t i = 0; i < bytes / sizeof *list; i++) list = new_entry(list);
  return list;
}

APART static void wait_for_ever(void) {
  pthread_barrier_wait(&ready);
  for (volatile int on = 1; on;) pause();
}

/* An optimiser keeps `list` in a register, which the callees save. */
APART static long hold_in_frame(void) {
  struct node *list = new_list(LEAKED / 2);
  wait_for_ever();
  return *(volatile char *)list->bytes;
}

static void *run_holder(void *unused) {
  own_history = new_list(LEAKED / 2);
  printf("%ld\n", hold_in_frame());
  return unused;
}

static void leak_in_thread(void) {
  pthread_t thread;
  pthread_barrier_init(&ready, NULL, 2);
  if (pthread_create(&thread, NULL, run_holder, NULL)) abort();
  pthread_setname_np(thread, "holder");
  pthread_barrier_wait(&ready);
}

int main(int count, char **arguments) {
#ifdef WITH_BOEHM
  GC_INIT();
#endif
  const char *kind = count > 1 ? arguments[1] : "";
  if (!strcmp(kind, "integer")) {
    leak_by_integer();
  } else if (!strcmp(kind, "growth")) {
    leak_by_growth();
  } else if (!strcmp(kind, "thread")) {
    leak_in_thread();
  } else {
    leak_in_global();
  }
  printf("%zu\n", LEAKED);
  fflush(stdout);
  /* A service: it runs until its input ends, and writes nothing at exit. */
  if (!strcmp(kind, "service")) _exit(getchar() != EOF);
  return 0;
}
