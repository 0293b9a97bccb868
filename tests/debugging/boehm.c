/* A correct program for Boehm's collector, with threads and finalizers. It
   prints how many cycles have run. */
#define GC_THREADS
#include <gc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { THREADS = 2, ROUNDS = 6, LENGTH = 2000 };

struct node {
  struct node *next;
  char *text;
  char padded; /* the bytes after it come from the stack, unwritten */
};

char *kept;

static atomic_int finalized;

static void finalize(void *object, void *unused) {
  (void)object;
  (void)unused;
  finalized++;
}

static struct node *make_list(void) {
  struct node *list = NULL;
  for (int i = 0; i < LENGTH; i++) {
    struct node local;
    local.next = list;
    local.text = GC_MALLOC_ATOMIC(24);
    local.padded = 1;
    snprintf(local.text, 24, "%d", i);
    list = GC_MALLOC(sizeof *list);
    memcpy(list, &local, sizeof local);
  }
  GC_REGISTER_FINALIZER(list, finalize, NULL, NULL, NULL);
  return list;
}

static void *work(void *unused) {
  for (int round = 0; round < ROUNDS; round++) {
    struct node *list = make_list();
    GC_gcollect();
    for (long i = LENGTH; i--; list = list->next) {
      if (strtol(list->text, NULL, 10) != i) abort();
    }
  }
  return unused;
}

__attribute__((noinline)) void ready(void) { __asm__ __volatile__(""); }

int main(void) {
  GC_INIT();
  kept = GC_MALLOC_ATOMIC(100);
  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; i++) {
    if (pthread_create(&threads[i], NULL, work, NULL)) return 1;
  }
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
  GC_invoke_finalizers();
  ready();
  printf("cycles %lu\n", (unsigned long)GC_get_gc_no());
  return !finalized;
}
