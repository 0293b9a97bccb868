#include "gc/host/stack.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <ucontext.h>
#include <unistd.h>

#include "gc/host/signal_frame.h"
#include "gc/os/cpu.h"
#include "gc/os/thread.h"

/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
extern void *__libc_stack_end;

/* Every Go program that calls C has this. */
__attribute__((weak, visibility("default"))) void crosscall2(void);

bool stack_host_is_go(void) { return crosscall2 != NULL; }

static uintptr_t page_size(void) { return (uintptr_t)getpagesize(); }

/* The address that a function started by makecontext returns to. It is kept
   complemented, so that the search leaves no copy to be found. */
static _Atomic uintptr_t context_return;

__attribute__((noinline)) static void learn_context_return(void) {
  struct trial {
    ucontext_t context;
    uintptr_t stack[64];
  } *trial = calloc(1, sizeof *trial);
  if (!trial) return;
  trial->context.uc_stack =
      (stack_t){.ss_sp = trial->stack, .ss_size = sizeof trial->stack};
  makecontext(&trial->context, abort, 0);
#ifdef __x86_64__
  uintptr_t address = *(uintptr_t *)trial->context.uc_mcontext.gregs[REG_RSP];
#else
  uintptr_t address = trial->context.uc_mcontext.regs[30];
#endif
  store_relaxed(&context_return, ~address);
  explicit_bzero(trial, sizeof *trial);
  free(trial);
}

bool stack_find(struct stack *stack) {
  if (!load_relaxed(&context_return)) {
    learn_context_return();
    cpu_clear_stack();
  }
  uintptr_t first = (uintptr_t)__libc_stack_end;
  const struct stack growing = {round_down(first, page_size()),
                                round_up(first + 1, page_size()), true};
  pthread_attr_t attributes;
  int error = pthread_getattr_np(pthread_self(), &attributes);
  if (error) {
    /* For the first thread glibc reads /proc, which a chroot may lack. */
    *stack = growing;
    return error != ENOMEM && os_thread_id() == getpid();
  }
  void *start;
  size_t bytes;
  pthread_attr_getstack(&attributes, &start, &bytes);
  pthread_attr_destroy(&attributes);
  *stack = (struct stack){(uintptr_t)start, (uintptr_t)start + bytes, false};
  if (stack_holds(stack, first)) *stack = growing;
  return true;
}

/* The kernel copies, so that unreadable memory is an error and no fault.
   Returns the number of bytes copied, or -1 with errno set. */
static long copy_by_kernel(void *to, uintptr_t from, size_t bytes) {
  return syscall(SYS_process_vm_readv, (long)os_thread_id(),
                 &(struct iovec){to, bytes}, 1L,
                 &(struct iovec){(void *)from, bytes}, 1L, 0L);
}

/* Whether the page that ends there can be read. prlimit serves as a probe: it
   reads its argument from the page, or fails with EFAULT, before it rejects the
   invalid resource. memcheck would report that read, but not one that is made
   as if from another process. */
static bool is_readable_below(uintptr_t end) {
  int saved_errno = errno;
  struct rlimit64 copy;
  uintptr_t last = end - sizeof copy;
  long result = memcheck_running ? copy_by_kernel(&copy, last, sizeof copy)
                                 : syscall(SYS_prlimit64, 0, -1, last, NULL);
  bool readable = result >= 0 || errno != EFAULT;
  errno = saved_errno;
  return readable;
}

/* The kernel keeps a gap below a stack that grows, so what is mapped all the
   way up to it is part of it. An emulator keeps a guard page instead. */
bool stack_extend(struct stack *stack, uintptr_t address) {
  if (!stack->grows) return false;
  uintptr_t page = round_down(address, page_size());
  /* Downwards, so that the gap ends the search for an address that is not in
     it. Probing a page that is not mapped would make the stack grow. */
  for (; stack->start > page; stack->start -= page_size()) {
    if (!os_is_mapped(stack->start - page_size(), 1) ||
        !is_readable_below(stack->start)) {
      return false;
    }
  }
  return true;
}

uintptr_t stack_readable_end(uintptr_t start, uintptr_t most) {
  uintptr_t end = round_down(start, page_size());
  while (end < most && is_readable_below(end + page_size())) end += page_size();
  return min_u64(max_u64(end, start), most);
}

void stack_visit_readable(struct range range, range_visitor *visit,
                          void *context) {
  int saved_errno = errno;
  uintptr_t copy[256];
  for (uintptr_t at = round_up(range.start, WORD); at < range.end;) {
    size_t bytes =
        min_u64(round_down(at, sizeof copy) + sizeof copy, range.end) - at;
    if (copy_by_kernel(copy, at, bytes) != (long)bytes) {
      /* A sandbox may forbid the call. */
      if (errno != EFAULT)
        visit(context, (struct range){at, stack_readable_end(at, range.end)});
      break;
    }
    visit(context, (struct range){(uintptr_t)copy, (uintptr_t)copy + bytes});
    at += bytes;
  }
  explicit_bzero(copy, sizeof copy);
  errno = saved_errno;
}

uintptr_t stack_floor(struct stack stack) {
  while (stack_extend(&stack, stack.start - 1)) {
  }
  /* A runtime may have guard pages of its own. */
  for (uintptr_t end = round_up(stack.start + 1, page_size());
       end < stack.end && !is_readable_below(end); end += page_size()) {
    stack.start = end;
  }
  return stack.start;
}

uintptr_t stack_room(struct stack stack, uintptr_t address) {
  struct rlimit limit;
  return stack.grows && getrlimit(RLIMIT_STACK, &limit) == 0
             ? excess(limit.rlim_cur, stack.end - address)
             : excess(address, stack.start);
}

struct nested_stack stack_find_nested(struct range frames) {
  const uintptr_t hidden = load_relaxed(&context_return);
  struct nested_stack nested = {0, false};
  /* Frames are aligned to two words. The second is where a return address lies,
     and where a signal frame has a null link. */
  for (uintptr_t at = round_down(frames.start, 2 * WORD);
       at + 2 * WORD <= frames.end; at += 2 * WORD) {
    uintptr_t word = conservative_read(at + WORD);
    if (word) {
      nested.may_be_context |= opaque(~word) == hidden;
    } else if (!nested.signalled_at) {
      nested.signalled_at = signal_frame_origin(at, frames);
    }
  }
  return nested;
}
