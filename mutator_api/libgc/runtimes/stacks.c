#include "mutator_api/libgc/runtimes/stacks.h"

#include "mutator_api/libgc/export.h"

/* How far a stack that nothing tells of is taken to reach, if it can be read.
 */
#define MOST_UNKNOWN_STACK (64 * MIB)

/* A program may write it at each switch. */
EXPORT char *GC_stackbottom;

/* Written before any other thread is attached. */
static struct collector *collector;
static const struct thread_roots *first_thread;
static uintptr_t first_stack_end;

/* Its record may have gone to another thread since. */
static bool is_first(const struct thread_roots *thread) {
  return !thread ||
         (thread == first_thread && thread->stack.end == first_stack_end);
}

void stacks_declare(struct thread_roots *thread, uintptr_t end) {
  if (is_first(thread)) {
    plain_store(GC_stackbottom, (char *)end);
  } else {
    plain_store(thread->declared_end, end);
  }
}

uintptr_t stacks_declared_end(const struct thread_roots *thread) {
  uintptr_t end = is_first(thread) ? (uintptr_t)plain_load(GC_stackbottom)
                                   : plain_load(thread->declared_end);
  return end ? end : thread->stack.end;
}

static struct foreign_stack find_stack(const struct thread_roots *thread,
                                       uintptr_t pointer) {
  uintptr_t end = stacks_declared_end(thread);
  if (end > pointer && !thread_roots_stack_end(thread, end - 1) &&
      stack_readable_end(pointer, end) == end) {
    return (struct foreign_stack){end, true};
  }
  if (roots_find_added(&collector->roots, (struct range){pointer, pointer + 1},
                       false)
          .start) {
    return (struct foreign_stack){pointer, false};
  }
  unsigned kind;
  end = heap_find(&collector->heap, pointer, &kind).end;
  return (struct foreign_stack){end ? end : pointer + MOST_UNKNOWN_STACK,
                                false};
}

void stacks_start(struct mutator *first) {
  collector = collector_of(first);
  first_thread = &first->roots;
  first_stack_end = first->roots.stack.end;
  if (!GC_stackbottom) GC_stackbottom = (char *)first_stack_end;
  thread_roots_allow_foreign_stacks(find_stack);
}
