#include "stress/host/signal_stack.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "stress/harness/report.h"
#include "stress/harness/round.h"

/* glibc's headers lack it. */
#define AUTODISARM ((int)(1U << 31))

enum { STACK_BYTES = 96 << 10, ECRU_SIGNAL = SIGURG };

const char *const signal_stack_names[SIGNAL_STACKS] = {
    "nowhere", "from malloc", "from mmap", "inside the thread's own"};

struct stacks {
  stack_t own;
  stack_t earlier; /* AddressSanitizer gives each thread one */
  void (*release)(void *memory);
};

static void remove_stack(void *argument) {
  struct stacks *stacks = argument;
  require(sigaltstack(&stacks->earlier, NULL) == 0,
          "cannot remove a signal stack");
  if (stacks->release) stacks->release(stacks->own.ss_sp);
}

static void call_with(void *memory, void (*release)(void *),
                      void (*part)(void *), void *argument) {
  require(memory && memory != MAP_FAILED,
          "no memory is left for a signal stack");
  struct stacks stacks = {.own = {.ss_sp = memory,
                                  .ss_flags = plan.autodisarm ? AUTODISARM : 0,
                                  .ss_size = STACK_BYTES},
                          .release = release};
  if (sigaltstack(&stacks.own, &stacks.earlier)) {
    stacks.own.ss_flags = 0; /* qemu does not know SS_AUTODISARM */
    require(sigaltstack(&stacks.own, &stacks.earlier) == 0,
            "cannot install a signal stack");
  }
  pthread_cleanup_push(remove_stack, &stacks);
  part(argument);
  pthread_cleanup_pop(true);
}

__attribute__((noinline)) static void call_with_array(void (*part)(void *),
                                                      void *argument) {
  char array[STACK_BYTES];
  explicit_bzero(array, sizeof array); /* thread stacks are reused */
  call_with(array, NULL, part, argument);
}

static void unmap(void *memory) { munmap(memory, STACK_BYTES); }

void with_signal_stack(void (*part)(void *), void *argument) {
  switch (plan.signal_stack) {
    case SIGNAL_STACK_MALLOC:
      call_with(calloc(1, STACK_BYTES), free, part, argument);
      break;
    case SIGNAL_STACK_MMAP:
      call_with(mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
                unmap, part, argument);
      break;
    case SIGNAL_STACK_INSIDE:
      call_with_array(part, argument);
      break;
    default:
      part(argument);
  }
}

static void ignore(int signal) { (void)signal; }

void onstack_install_handler(void) {
  struct sigaction action = {.sa_handler = ignore,
                             .sa_flags = SA_ONSTACK | SA_RESTART};
  sigaction(ECRU_SIGNAL, &action, NULL);
}

void onstack_amend_handler(void) {
  struct sigaction action;
  sigaction(ECRU_SIGNAL, NULL, &action);
  action.sa_flags |= SA_ONSTACK;
  sigaction(ECRU_SIGNAL, &action, NULL);
}
