/* A correct program that uses most of Ecru, for memcheck to be silent about.
   Its stacks, roots and objects hold many bytes that it never writes. It prints
   how many cycles and signals there have been. */
#include <ecru.h>
#include <inttypes.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

enum { LENGTH = 1500, ROUNDS = 4, STACK_BYTES = 128 << 10, LARGE = 100000 };

#define require(condition) ((condition) ? (void)0 : failed(#condition))

static void failed(const char *condition) {
  fprintf(stderr, "not so: %s\n", condition);
  abort();
}

/* Only `tag` is written, so a copy brings undefined bytes along. */
struct padded {
  char tag;
  long unused[3];
};

struct node {
  struct node *next;
  char *text;
  struct padded padded;
};

static const struct ecru_field node_fields[] = {
    {0, 2 * sizeof(void *), &ecru_pointer_type}};
static struct ecru_type node_type = {.name = "node",
                                     .size = sizeof(struct node),
                                     .fields = node_fields,
                                     .field_count = 1};

static size_t trace_node(const struct ecru_trace *trace) {
  for (size_t at = 0; at < sizeof(struct node); at += sizeof(void *)) {
    uintptr_t word = ecru_trace_read(trace, at, sizeof(void *));
    ecru_trace_pointer(trace, (void *)word);
  }
  return trace->size;
}

static struct ecru_type traced_type = {
    .name = "traced", .size = sizeof(struct node), .trace = trace_node};

static _Thread_local struct padded thread_local_root;

__attribute__((noinline)) static struct node *push(struct node *list, int i) {
  struct padded padded;
  padded.tag = 1;
  __asm__ __volatile__("" : : "r"(&padded) : "memory");
  thread_local_root = padded;

  struct node *node =
      i % 8 ? ecru_alloc(sizeof *node)
            : ecru_alloc_typed(i % 16 ? &node_type : &traced_type);
  char *text = ecru_alloc_data(24);
  snprintf(text, 24, "%d", i);
  ecru_store(&node->text, text);
  ecru_store(&node->next, list);
  ecru_copy(&node->padded, &padded, sizeof padded);
  ecru_alloc(200); /* garbage */
  return node;
}

static struct node *make_list(void) {
  struct node *list = NULL;
  for (int i = 0; i < LENGTH; i++) list = push(list, i);
  return list;
}

static void check_list(const struct node *list) {
  for (long i = LENGTH; i--; list = list->next) {
    require(strtol(list->text, NULL, 10) == i && list->padded.tag == 1);
  }
}

static void *churn(void *unused) {
  for (int round = 0; round < ROUNDS; round++) check_list(make_list());
  return unused;
}

/* Threads */

static atomic_bool spinning, may_stop;

/* Only the signal can reach this loop. */
static void spin(int signal) {
  (void)signal;
  /* If Ecru's signal came at the same moment, Valgrind has left that handler's
     mask in force here. The kernel never does. */
  sigset_t ecrus;
  sigemptyset(&ecrus);
  sigaddset(&ecrus, SIGURG);
  pthread_sigmask(SIG_UNBLOCK, &ecrus, NULL);
  spinning = true;
  while (!may_stop) {
  }
}

static void *spin_with_list(void *on_signal_stack) {
  struct node *list = make_list();
  if (on_signal_stack) {
    /* With one elsewhere, Valgrind itself loses track of the stack pointer when
       it switches threads during the handler. */
    char array[STACK_BYTES];
    stack_t stack = {.ss_sp = array, .ss_size = sizeof array};
    require(!sigaltstack(&stack, NULL));
    raise(SIGUSR1);
    require(!sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL));
  } else {
    spin(0);
  }
  check_list(list);
  return NULL;
}

static void *doze(void *unused) {
  usleep(1000);
  return unused;
}

static void use_threads(bool on_signal_stack) {
  pthread_t spinner;
  pthread_t churner;
  spinning = may_stop = false;
  sigaction(SIGUSR1,
            &(struct sigaction){.sa_handler = spin, .sa_flags = SA_ONSTACK},
            NULL);
  require(!ecru_thread_create(&spinner, NULL, spin_with_list,
                              on_signal_stack ? &spinning : NULL));
  while (!spinning) ecru_call_blocking(doze, NULL);
  ecru_collect();
  may_stop = true;
  require(!ecru_thread_create(&churner, NULL, churn, NULL));
  churn(NULL);
  require(!ecru_thread_join(spinner, NULL) && !ecru_thread_join(churner, NULL));
}

/* Fibers. Their stacks lie side by side, and each hands over to the next. */

enum { FIBERS = 2 };
static ucontext_t contexts[FIBERS + 1];
static struct ecru_fiber *fibers[FIBERS + 1]; /* the last stands for main */
static int turn = FIBERS;

static void swap(void *from) { swapcontext(from, &contexts[turn]); }

static void hand_over(void) {
  ucontext_t *from = &contexts[turn];
  turn = (turn + 1) % (FIBERS + 1);
  ecru_fiber_switch(fibers[turn], swap, from);
}

static void run_fiber(void) {
  for (;;) {
    struct node *list = make_list();
    hand_over();
    check_list(list);
  }
}

static void use_fibers(void) {
  char *stacks = malloc((size_t)FIBERS * STACK_BYTES);
  for (size_t i = 0; i < FIBERS; i++) {
    char *stack = stacks + i * STACK_BYTES;
    fibers[i] = ecru_fiber_create(stack, STACK_BYTES);
    getcontext(&contexts[i]);
    contexts[i].uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
    makecontext(&contexts[i], run_fiber, 0);
  }
  for (int round = 0; round < 2; round++) {
    hand_over();
    ecru_collect();
  }
  for (size_t i = 0; i < FIBERS; i++) ecru_fiber_destroy(fibers[i]);
  free(stacks);
}

/* References. Memory from malloc that only a collected object points to is
   no leak. */

static atomic_int finalized;
static void **volatile owner;

static void finalize(void *object, void *unused) {
  (void)unused;
  require(*(const char *)object == 'f');
  finalized++;
}

static void use_references(void) {
  struct ecru_handle *handle = ecru_handle_create(make_list());
  struct ecru_weak *weak = ecru_weak_create(ecru_handle_get(handle));
  for (int i = 0; i < 100; i++) {
    require(ecru_finalizer_add(ecru_strdup("f"), finalize, NULL));
  }
  owner = ecru_alloc_data(sizeof(void *));
  *owner = malloc(10);
  ecru_collect();
  ecru_await_finalizers();
  require(finalized > 50);
  check_list(ecru_weak_get(weak));
  char path[1000];
  require(ecru_why_alive(ecru_weak_get(weak), path, sizeof path) && *path);
  ecru_handle_release(handle);
}

static void use_added_roots(void) {
  struct node **range = malloc(100 * sizeof(void *));
  require(!ecru_add_roots(range, 100 * sizeof(void *)));
  range[50] = make_list();
  ecru_unbarriered_begin();
  ecru_collect();
  ecru_unbarriered_end();
  check_list(range[50]);
  require(!ecru_remove_roots(range, 100 * sizeof(void *)));
  free(range);
}

/* What a scanned object gains is zero, whether its pages are new or not. */
static void use_large_objects(void) {
  for (int round = 0; round < 3; round++) {
    char *object = NULL;
    for (size_t size = LARGE; size < 20 * (size_t)LARGE; size *= 2) {
      object = ecru_realloc(object, size);
      for (size_t at = 0; at < size; at += 512) require(!object[at]);
    }
    ecru_collect();
  }
}

static void use_fork(void) {
  struct node *list = make_list();
  pid_t child = fork();
  if (!child) {
    churn(NULL);
    ecru_collect();
    check_list(list);
    exit(0);
  }
  int status;
  require(waitpid(child, &status, 0) == child && status == 0);
}

/* With an argument, it ends with ecru_shutdown. */
int main(int argc, char **argv) {
  (void)argv;
  use_threads(false);
  use_threads(true);
  use_fibers();
  use_references();
  use_added_roots();
  use_large_objects();
  use_fork();

  struct ecru_stats stats;
  ecru_get_stats(&stats);
  printf("cycles %" PRIu64 "\nyoung_cycles %" PRIu64 "\nsignals %" PRIu64 "\n",
         stats.cycles, stats.young_cycles, stats.signals);
  if (argc > 1) {
    free(*owner);
    ecru_shutdown();
  }
  return 0;
}
