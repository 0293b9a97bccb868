#include "stress/harness/scrub.h"

#include <string.h>

/* Deep enough for a signal frame with the collector's frames below it. */
enum { SCRUB_BYTES = 16384 };

__attribute__((noinline)) void scrub(void) {
  char dead[SCRUB_BYTES];
  explicit_bzero(dead, sizeof dead);
#ifdef __x86_64__
  __asm__ __volatile__(
      ".irp r,eax,ecx,edx,esi,edi,r8d,r9d,r10d,r11d\n"
      "xor %%\\r, %%\\r\n"
      ".endr\n"
      ".irp n,0,1,2,3,4,5,6,7\n"
      "pxor %%xmm\\n, %%xmm\\n\n"
      ".endr"
      :
      :
      : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "xmm0",
        "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "cc");
#elif defined(__aarch64__)
  __asm__ __volatile__(
      ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18\n"
      "mov x\\n, xzr\n"
      ".endr\n"
      ".irp n,0,1,2,3,4,5,6,7\n"
      "movi v\\n\\().2d, #0\n"
      ".endr"
      :
      :
      : "x0", "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10",
        "x11", "x12", "x13", "x14", "x15", "x16", "x17", "x18", "v0", "v1",
        "v2", "v3", "v4", "v5", "v6", "v7");
#endif
}
