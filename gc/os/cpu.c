#include "gc/os/cpu.h"

#include <string.h>

#ifdef __x86_64__
#include <cpuid.h>
#endif

__attribute__((used)) bool cpu_has_xsave;

void cpu_init(void) {
#ifdef __x86_64__
  unsigned features;
  unsigned unused;
  __cpuid(1, unused, unused, features, unused);
  cpu_has_xsave = features & bit_OSXSAVE;
#endif
}

/* `fn` preserves the callee-saved registers, so they need no restoring. */
/* clang-format off */
#if defined(__x86_64__)
#define CLEAR_SCRATCH \
  ".irp r, ecx, edx, esi, edi, r8d, r9d, r10d, r11d\n" \
  "  xor %\\r, %\\r\n" \
  ".endr\n" \
  ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n" \
  "  xorps %xmm\\n, %xmm\\n\n" \
  ".endr\n"
CPU_FUNCTION(cpu_call_with_registers_saved,
             ".irp r, rbp, rbx, r12, r13, r14, r15, rdx, rsi, rdi\n"
             "  push %\\r\n"
             "  .cfi_adjust_cfa_offset 8\n"
             ".endr\n"
             "mov %rsp, %rdi\n"
             "call *%rcx\n"
             "add $72, %rsp\n"
             ".cfi_adjust_cfa_offset -72\n"
             CLEAR_SCRATCH
             "ret\n");
CPU_FUNCTION(cpu_clear_scratch, "xor %eax, %eax\n" CLEAR_SCRATCH "ret\n");
#elif defined(__aarch64__)
#define CLEAR_SCRATCH \
  ".irp n, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17\n" \
  "  mov x\\n, xzr\n" \
  ".endr\n" \
  ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23\n" \
  "  movi v\\n\\().2d, #0\n" \
  ".endr\n"
CPU_FUNCTION(cpu_call_with_registers_saved,
             "stp x29, x30, [sp, #-208]!\n"
             ".cfi_def_cfa_offset 208\n"
             ".cfi_offset x29, -208\n"
             ".cfi_offset x30, -200\n"
             "stp x0, x1, [sp, #16]\n"
             "stp x2, x29, [sp, #32]\n"
             "stp x19, x20, [sp, #48]\n"
             "stp x21, x22, [sp, #64]\n"
             "stp x23, x24, [sp, #80]\n"
             "stp x25, x26, [sp, #96]\n"
             "stp x27, x28, [sp, #112]\n"
             "stp d8, d9, [sp, #128]\n"
             "stp d10, d11, [sp, #144]\n"
             "stp d12, d13, [sp, #160]\n"
             "stp d14, d15, [sp, #176]\n"
             /* A copy of the return address, where stack_find_nested looks for
                the sign of a stack from makecontext. */
             "stp x29, x30, [sp, #192]\n"
             "mov x29, sp\n"
             "add x0, sp, #16\n"
             "blr x3\n"
             "ldp x29, x30, [sp], #208\n"
             ".cfi_def_cfa_offset 0\n"
             ".cfi_restore x29\n"
             ".cfi_restore x30\n"
             CLEAR_SCRATCH
             "ret\n");
CPU_FUNCTION(cpu_clear_scratch, "mov x0, xzr\n" CLEAR_SCRATCH "ret\n");
#else
#error "Ecru supports x86-64 and AArch64"
#endif
/* clang-format on */

__attribute__((noinline)) void cpu_clear_stack(void) {
  char dead[4096];
  explicit_bzero(dead, sizeof dead);
}
