/* Ecru is never itself the root that keeps an object alive. */
#include "stress/harness/scrub.h"
#include "tests/hosts/host.h"

/* Each case fills the dead stack with pointers to a dead object, and then has
   the thread stop in one way. An unwritten slot of any frame that is scanned
   would keep the object. */

static uintptr_t hidden;
static struct ecru_weak *witness;
static atomic_uint step;

static void *make_victim(void *unused) {
  struct token *victim = token_new();
  witness = ecru_weak_create(victim);
  hidden = ~(uintptr_t)victim;
  return unused;
}

static void *is_alive(void *unused) {
  return ecru_weak_get(witness) ? &hidden : unused;
}

/* The compiler must leave no copy in a register, so this is in assembly. It
   spares the 128 bytes that count as the caller's own. */
static inline __attribute__((always_inline)) void soil_stack(void) {
#ifdef __x86_64__
  __asm__ __volatile__(
      "lea -16384(%%rsp), %%rdi\n"
      "mov $2032, %%ecx\n"
      "mov %0, %%rax\n"
      "not %%rax\n"
      "rep stosq\n"
      "xor %%eax, %%eax"
      :
      : "m"(hidden)
      : "rax", "rcx", "rdi", "memory");
#else
  __asm__ __volatile__(
      "ldr x9, %0\n"
      "mvn x9, x9\n"
      "sub x10, sp, #16384\n"
      "mov x11, #2032\n"
      "1: str x9, [x10], #8\n"
      "subs x11, x11, #1\n"
      "b.ne 1b\n"
      "mov x9, xzr"
      :
      : "m"(hidden)
      : "x9", "x10", "x11", "cc", "memory");
#endif
}

#define STOPPER(name, statement)                    \
  static void *name(void *unused) {                 \
    ecru_call_blocking(await_the_victim, NULL);     \
    scrub();                                        \
    for (step = 2; step == 2;) {                    \
      soil_stack();                                 \
      for (int i = 0; i < 1000 && step == 2; i++) { \
        statement;                                  \
      }                                             \
    }                                               \
    return unused;                                  \
  }

static void *await_the_victim(void *unused) {
  while (!step) {
  }
  return unused;
}

static void *await_the_end(void *unused) {
  while (step == 2) {
  }
  return unused;
}

STOPPER(allocate, hold(ecru_alloc(4 * KIB)))
STOPPER(allocate_large, hold(ecru_alloc_data(MIB)))
STOPPER(poll, ecru_safepoint())
STOPPER(collect, ecru_collect())
STOPPER(wait_declared, ecru_call_blocking(await_the_end, NULL))

/* The soiling is over before the first signal, which would find it in a
   register. */
static void *spin(void *unused) {
  ecru_call_blocking(await_the_victim, NULL);
  scrub();
  soil_stack();
  for (step = 2; step == 2;) {
  }
  return unused;
}

static void expect_reclaimed_beside(const char *settings,
                                    void *(*stopper)(void *)) {
  if (under_tsan() || under_asan()) skip("a sanitizer adds frames of its own");
  CHECK(!ecru_init(settings));
  /* First, so that it does not inherit the stack of the victim's maker. */
  pthread_t thread = spawn(stopper, NULL);
  join(spawn(make_victim, NULL));
  step = 1;
  while (step == 1) rest(100);
  for (int i = 0; i < 3; i++) ecru_collect();
  CHECK(!join(spawn(is_alive, NULL)));
  step = 3;
  join(thread);
}

CASE(allocation_keeps_nothing) {
  expect_reclaimed_beside("signal=off", allocate);
}

CASE(getting_pages_keeps_nothing) {
  expect_reclaimed_beside("signal=off", allocate_large);
}

CASE(safepoint_keeps_nothing) { expect_reclaimed_beside("signal=off", poll); }

CASE(collecting_keeps_nothing) {
  expect_reclaimed_beside("signal=off", collect);
}

CASE(declared_wait_keeps_nothing) {
  expect_reclaimed_beside("signal=off", wait_declared);
}

CASE(signal_keeps_nothing) { expect_reclaimed_beside("", spin); }

/* One old pointer into a queue keeps all that has passed through it since. */

struct element {
  struct element *next;
  uintptr_t load[7];
};

static struct element *volatile head;
static struct element *volatile tail;

APART static void enqueue(void) {
  struct element *element = ecru_alloc(sizeof *element);
  if (tail) {
    ecru_store(&tail->next, element);
  } else {
    head = element;
  }
  tail = element;
}

static void *run_queue(void *unused) {
  for (int i = 0; i < 500; i++) enqueue();
  for (size_t left = 512 * MIB / sizeof *head; left; left--) {
    enqueue();
    head = head->next;
  }
  return unused;
}

CASE(short_queue_stays_small) {
  if (under_tsan() || under_asan()) skip("a sanitizer adds frames of its own");
  /* An allocation that is held up by a busy machine then waits for room. */
  CHECK(!ecru_init("heap_limit=64M"));
  run_queue(NULL);
  CHECK(!stats().failed_allocations);
}
