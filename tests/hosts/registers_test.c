/* The compiler is not told of the barrier's call, so that must leave no trace.
 */
#include <string.h>

#include "tests/hosts/host.h"

#ifdef __x86_64__

struct registers {
  uintptr_t general[9];
  char vectors[16][16];
};

APART static void call_stub(struct registers *state, void *pointer) {
  __asm__ __volatile__(
      ".set .Lat, 0\n"
      ".irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n"
      "mov .Lat(%0), %%\\r\n"
      ".set .Lat, .Lat + 8\n"
      ".endr\n"
      ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
      "movups .Lat + 16 * \\n(%0), %%xmm\\n\n"
      ".endr\n"
      "lea -128(%%rsp), %%rsp\n"
      "push %1\n"
      "call *%2\n"
      "lea 136(%%rsp), %%rsp\n"
      ".set .Lat, 0\n"
      ".irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n"
      "mov %%\\r, .Lat(%0)\n"
      ".set .Lat, .Lat + 8\n"
      ".endr\n"
      ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
      "movups %%xmm\\n, .Lat + 16 * \\n(%0)\n"
      ".endr"
      :
      : "r"(state), "r"(pointer), "r"(ecru_abi_shade_stub)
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

#else

CASE(barrier_preserves_every_register) { skip("this is written for x86-64"); }

#endif
