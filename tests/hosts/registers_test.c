/* The compiler is not told of the barrier's call, so that must leave no trace.
 */
#include <execinfo.h>
#include <signal.h>
#include <string.h>

#include "tests/hosts/host.h"

#ifdef __x86_64__

struct registers {
  uintptr_t general[7];
  char vectors[16][16];
};

APART static void call_stub(struct registers *state, void *pointer) {
  __asm__ __volatile__(
      ".set .Lat, 0\n"
      ".irp r, rax, rcx, rdx, rsi, rdi, r8, r9\n"
      "mov .Lat(%0), %%\\r\n"
      ".set .Lat, .Lat + 8\n"
      ".endr\n"
      ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
      "movups .Lat + 16 * \\n(%0), %%xmm\\n\n"
      ".endr\n"
      "mov %1, %%r10\n"
      "lea 1f(%%rip), %%r11\n"
      "jmp *%2\n"
      "1:\n"
      ".set .Lat, 0\n"
      ".irp r, rax, rcx, rdx, rsi, rdi, r8, r9\n"
      "mov %%\\r, .Lat(%0)\n"
      ".set .Lat, .Lat + 8\n"
      ".endr\n"
      ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
      "movups %%xmm\\n, .Lat + 16 * \\n(%0)\n"
      ".endr"
      :
      : "r"(state), "r"(pointer), "r"(ecru_abi_barrier_stub)
      : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "xmm0",
        "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9",
        "xmm10", "xmm11", "xmm12", "xmm13", "xmm14", "xmm15", "cc", "memory");
}

CASE(barrier_preserves_every_register) {
  enum { COUNT = 100000 };
  CHECK(!ecru_init("stress=on"));
  void **elements = ecru_alloc_array(COUNT, sizeof(void *));
  for (size_t i = 0; i < COUNT; i++) {
    ecru_store(&elements[i], ecru_alloc(64));
  }
  struct registers before;
  for (size_t i = 0; i < sizeof before; i++) ((char *)&before)[i] = (char)i;
  for (uint64_t goal = stats().cycles + 10; stats().cycles < goal;) {
    for (size_t i = COUNT; i--;) {
      struct registers after = before;
      call_stub(&after, elements[i]);
      CHECK(!memcmp(&before, &after, sizeof before));
    }
  }
}

static void *volatile expected_caller;
static volatile unsigned steps;

static void unwind(int signal) {
  void *frames[64];
  int count = backtrace(frames, 64);
  while (count && frames[count - 1] != expected_caller) count--;
  CHECK(count && signal == SIGTRAP);
  steps++;
}

APART static void store(void **slot, void *pointer) {
  ecru_store(slot, pointer);
}

/* While the trap flag is set, each instruction raises SIGTRAP. */
APART static void set_trap_flag(uintptr_t flag) {
  __builtin_ia32_writeeflags_u64((__builtin_ia32_readeflags_u64() & ~0x100UL) |
                                 flag << 8);
}

APART static void step_through_a_store(void **slot) {
  expected_caller = __builtin_return_address(0);
  set_trap_flag(1);
  store(slot, slot);
  set_trap_flag(0);
  CHECK(steps > 30);
}

/* As a profiler would. */
CASE(stack_can_be_unwound_at_every_instruction_of_the_barrier) {
  if (under_tsan() || under_asan()) skip("a sanitizer has its own unwinding");
  void *first;
  backtrace(&first, 1); /* loads the unwinder */
  CHECK(!ecru_init("scan_threads=0"));
  void **slot = ecru_alloc(sizeof *slot);
  sigaction(SIGTRAP, &(struct sigaction){.sa_handler = unwind}, NULL);
  const struct ecru_abi_filter filter = ecru_abi_stores;
  ecru_abi_stores.map = &(const uint8_t){0}; /* no store passes */
  step_through_a_store(slot);
  ecru_abi_stores = filter;
}

#else

CASE(barrier_preserves_every_register) { skip("this is written for x86-64"); }

#endif
