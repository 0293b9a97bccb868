/* A correct program that knows nothing of Ecru, for ecru-cc --ecru-malloc. It
   copies bytes that it has never written in each way that gets a barrier. */
#include <argz.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { LENGTH = 1000, ROUNDS = 8 };

struct small {
  char tag;
  long unused;
  void *unset;
};

struct __attribute__((packed)) unaligned {
  char tag;
  long unused;
};

struct node {
  struct node *next;
  long number;
  struct small small;
  struct unaligned unaligned;
  char text[40];
  struct small many[12];
};

static volatile size_t text_bytes = 40; /* a size that is not constant */

static void escape(void *bytes) {
  __asm__ __volatile__("" : : "r"(bytes) : "memory");
}

static int by_tag(const void *a, const void *b) {
  return *(const char *)a - *(const char *)b;
}

static void fill(struct node *node) {
  struct node local;
  escape(&local);
  local.small.tag = 1;
  snprintf(local.text, sizeof local.text, "%ld", node->number);
  for (int i = 0; i < 12; i++) local.many[i].tag = (char)(12 - i);
  node->small = local.small;
  node->unaligned.unused = local.small.unused;
  memcpy(node->text, local.text, text_bytes);
  memcpy(node->many, local.many, sizeof local.many);
  if (node->number % 64 == 0) qsort(node->many, 12, sizeof *node->many, by_tag);
}

static void *work(void *unused) {
  for (int round = 0; round < ROUNDS; round++) {
    struct node *list = NULL;
    for (long i = 0; i < LENGTH; i++) {
      struct node *node = malloc(sizeof *node);
      node->next = list;
      node->number = i;
      fill(node);
      list = node;
    }
    poll(NULL, 0, 1);
    for (struct node *next; list; list = next) {
      if (strtol(list->text, NULL, 10) != list->number) abort();
      next = list->next;
      free(list);
    }
  }
  return unused;
}

/* libc resizes the block, and frees it once it is empty. */
static void hand_a_block_to_libc(void) {
  char *vector = strdup("first");
  size_t length = sizeof "first";
  if (argz_add(&vector, &length, "second")) abort();
  argz_delete(&vector, &length, vector);
  if (strcmp(vector, "second") != 0) abort();
  argz_delete(&vector, &length, vector);
}

int main(void) {
  /* Before the first allocation, which starts the collector. */
  struct node early;
  early.number = 0;
  fill(&early);

  hand_a_block_to_libc();
  pthread_t thread;
  if (pthread_create(&thread, NULL, work, NULL)) return 1;
  work(NULL);
  return pthread_join(thread, NULL);
}
