/* The inline barrier's way into the library.

   Around an ordinary call that is rarely made, a compiler spills the caller's
   pointers to slots that nothing else writes. They stay there as false roots,
   and one old pointer into a queue keeps every later element alive. So this
   call preserves the registers, and the compiler is not told of it. */
#ifdef __x86_64__

/* Saving the vector registers takes long, so the common case leaves them be. */
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("no-sse,no-mmx"))), \
                             apply_to = function)
#else
#pragma GCC target("general-regs-only")
#endif

#include "gc/mark/barrier.h"
#include "gc/os/chaos.h"
#include "gc/runtime/collector.h"
#include "mutator_api/caller.h"
#include "mutator_api/stores.h"

/* Whether barrier_stub_try makes no call: this file's attribute does not bind
   what it would call. */
#if !defined(__OPTIMIZE__) || defined(ECRU_CHAOS) || \
    defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define TRY_IS_LEAF 0
#elif defined(__has_feature)
#define TRY_IS_LEAF \
  !(__has_feature(address_sanitizer) || __has_feature(thread_sanitizer))
#else
#define TRY_IS_LEAF 1
#endif

/* Returns false if stores_barrier is needed after all. */
__attribute__((used, flatten)) bool barrier_stub_try(uintptr_t pointer,
                                                     uintptr_t slot) {
  chaos_yield();
  if (unlikely(!caller_is_running() || fork_parent)) return false;
  struct mutator *self = caller_running();
  if (unlikely(load_relaxed(&self->in_library))) return false;
  mutator_enter(self);
  bool done = barrier_try(&collector_of(self)->marking, self, slot, pointer);
  return mutator_try_leave(self) && done;
}

__attribute__((used)) void barrier_stub_slowly(uintptr_t pointer,
                                               uintptr_t slot) {
  if (TRY_IS_LEAF || !barrier_stub_try(pointer, slot))
    stores_barrier(pointer, slot);
}

#ifdef __clang__
#pragma clang attribute pop
#endif

#if TRY_IS_LEAF
#define TRY                                                               \
  "mov 16(%rbp), %rdi\nmov %rax, %rsi\ncall barrier_stub_try\ntest %al, " \
  "%al\njz 2f\n"
#else
#define TRY "jmp 2f\n"
#endif

_Static_assert(offsetof(struct young_filter, base) == 8 &&
                   offsetof(struct young_filter, map) == 16 && GRANULE == 16,
               "the stub has these numbers");

/* Leads from an address in `reg` to its byte of the log map, in rcx. The key is
   in rdx. */
#define LOG_BYTE(reg)                                    \
  "mov " reg                                             \
  ", %rcx\nshl $4, %rcx\nand %rdx, %rcx\nshr $8, %rcx\n" \
  "add instance_young_filter+16(%rip), %rcx\n"

/* First it passes a pointer that has the young tag, if the slot needs no
   logging. During a marking, those are nearly all stores.

   The caller jumps here, with the pointer in r10, the slot in rax and the way
   back in r11. Its red zone is stepped over. The saved state is x87, SSE, AVX,
   AVX-512 and APX, which fit in 2,688 bytes. It is zeroed first, as XSAVE needs
   and because it is scanned. */
/* clang-format off */
CPU_FUNCTION(barrier_stub,
             ".cfi_def_cfa_offset 0\n"
             ".cfi_register rip, r11\n"
             "endbr64\n"
             "lea -128(%rsp), %rsp\n"
             ".cfi_def_cfa_offset 128\n"
             "push %rcx\n"
             ".cfi_def_cfa_offset 136\n"
             "push %rdx\n"
             ".cfi_def_cfa_offset 144\n"
             "mov instance_young_filter(%rip), %rdx\n"
             "mov %r10, %rcx\n"
             "sub instance_young_filter+8(%rip), %rcx\n"
             "shl $4, %rcx\n"
             "cmp %rdx, %rcx\n"
             "jae 4f\n"
             LOG_BYTE("%r10")
             "cmp %dl, (%rcx)\n"
             "jne 4f\n"
             LOG_BYTE("%rax")
             "cmpb $0, (%rcx)\n"
             "je 4f\n"
             "mov (%rsp), %rdx\n"
             "mov 8(%rsp), %rcx\n"
             "xor %r10d, %r10d\n"
             ".cfi_remember_state\n"
             "lea 144(%rsp), %rsp\n"
             ".cfi_def_cfa_offset 0\n"
             "jmp *%r11\n"
             ".cfi_restore_state\n"

             "4: pop %rdx\n"
             ".cfi_def_cfa_offset 136\n"
             "pop %rcx\n"
             ".cfi_def_cfa_offset 128\n"
             "push %r10\n"
             ".cfi_def_cfa_offset 136\n"
             "push %r11\n"
             ".cfi_def_cfa_offset 144\n"
             ".cfi_offset rip, -144\n"
             "push %rbp\n"
             ".cfi_def_cfa_offset 152\n"
             ".cfi_offset rbp, -152\n"
             "mov %rsp, %rbp\n"
             ".cfi_def_cfa_register rbp\n"
             ".irp r, rax, rcx, rdx, rsi, rdi, r8, r9\n"
             "  push %\\r\n"
             ".endr\n"
             "and $-16, %rsp\n"
             TRY
             "1: lea -56(%rbp), %rsp\n"
             ".irp r, r9, r8, rdi, rsi, rdx, rcx, rax\n"
             "  pop %\\r\n"
             ".endr\n"
             ".cfi_remember_state\n"
             "pop %rbp\n"
             ".cfi_def_cfa rsp, 144\n"
             ".cfi_restore rbp\n"
             "mov (%rsp), %r11\n"
             ".cfi_register rip, r11\n"
             "xor %r10d, %r10d\n"
             "lea 144(%rsp), %rsp\n"
             ".cfi_def_cfa_offset 0\n"
             "jmp *%r11\n"
             ".cfi_restore_state\n"

             "2: sub $2688, %rsp\n"
             "and $-64, %rsp\n"
             "mov %rsp, %rdi\n"
             "lea -56(%rbp), %rcx\n"
             "sub %rdi, %rcx\n"
             "xor %eax, %eax\n"
             "rep stosb\n"
             "cmpb $0, cpu_has_xsave(%rip)\n"
             "mov 16(%rbp), %rdi\n"
             "mov -8(%rbp), %rsi\n"
             "je 3f\n"
             "mov $0x800e7, %eax\n"
             "xor %edx, %edx\n"
             "xsave64 (%rsp)\n"
             "call barrier_stub_slowly\n"
             "mov $0x800e7, %eax\n"
             "xor %edx, %edx\n"
             "xrstor64 (%rsp)\n"
             "jmp 1b\n"
             "3: fxsave64 (%rsp)\n"
             "call barrier_stub_slowly\n"
             "fxrstor64 (%rsp)\n"
             "jmp 1b\n");
/* clang-format on */

#else

#include "gc/os/cpu.h"
#include "mutator_api/ecru.h"
#include "mutator_api/stores.h"

/* The caller has given up the vector and predicate registers. The first
   instruction is the landing pad for branch protection. */
/* clang-format off */
CPU_FUNCTION(barrier_stub,
             "hint #34\n"
             "stp x29, x30, [sp, #-176]!\n"
             ".cfi_def_cfa_offset 176\n"
             ".cfi_offset x29, -176\n"
             ".cfi_offset x30, -168\n"
             "mov x29, sp\n"
             "stp x0, x1, [sp, #16]\n"
             "stp x2, x3, [sp, #32]\n"
             "stp x4, x5, [sp, #48]\n"
             "stp x6, x7, [sp, #64]\n"
             "stp x8, x9, [sp, #80]\n"
             "stp x10, x11, [sp, #96]\n"
             "stp x12, x13, [sp, #112]\n"
             "stp x14, x15, [sp, #128]\n"
             "stp x16, x17, [sp, #144]\n"
             "stp x18, xzr, [sp, #160]\n"
             "bl barrier_stub_slowly\n"
             "ldp x0, x1, [sp, #16]\n"
             "ldp x2, x3, [sp, #32]\n"
             "ldp x4, x5, [sp, #48]\n"
             "ldp x6, x7, [sp, #64]\n"
             "ldp x8, x9, [sp, #80]\n"
             "ldp x10, x11, [sp, #96]\n"
             "ldp x12, x13, [sp, #112]\n"
             "ldp x14, x15, [sp, #128]\n"
             "ldp x16, x17, [sp, #144]\n"
             "ldr x18, [sp, #160]\n"
             "ldp x29, x30, [sp], #176\n"
             ".cfi_def_cfa_offset 0\n"
             ".cfi_restore x29\n"
             ".cfi_restore x30\n"
             "ret\n");
/* clang-format on */

__attribute__((used)) void barrier_stub_slowly(uintptr_t pointer,
                                               uintptr_t slot) {
  stores_barrier(pointer, slot);
}

#endif

__attribute__((visibility("hidden"))) void barrier_stub(void);

const uintptr_t ecru_abi_barrier_stub = (uintptr_t)barrier_stub;
