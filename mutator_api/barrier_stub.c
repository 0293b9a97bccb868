/* The inline barrier's way into the library, on x86-64.

   Around an ordinary call that is rarely made, a compiler spills the caller's
   pointers to slots that nothing else writes. They stay there as false roots,
   and one old pointer into a queue keeps every later element alive. So this
   call preserves every register, and the compiler is not told of it. */
#ifdef __x86_64__

/* Saving the vector registers takes long, so the common case leaves them be. */
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("no-sse,no-mmx"))), \
                             apply_to = function)
#else
#pragma GCC target("general-regs-only")
#endif

#include "gc/base/chaos.h"
#include "gc/cycle/collector.h"
#include "gc/mark/barrier.h"
#include "mutator_api/caller.h"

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

/* Returns false if ecru_abi_shade is needed after all. */
__attribute__((used, flatten)) bool barrier_stub_try(uintptr_t pointer) {
  chaos_yield();
  if (unlikely(!caller_is_running() || forking_parent)) return false;
  struct mutator *self = caller_running();
  mutator_enter(self);
  bool done = !__atomic_load_n(&ecru_abi_marking, __ATOMIC_ACQUIRE) ||
              barrier_try(&collector_of(self)->marking, self, pointer);
  return mutator_try_leave(self) && done;
}

__attribute__((used)) void barrier_stub_shade(uintptr_t pointer) {
  if (TRY_IS_LEAF || !barrier_stub_try(pointer)) ecru_abi_shade(pointer);
}

#ifdef __clang__
#pragma clang attribute pop
#endif

#if TRY_IS_LEAF
#define TRY "mov 16(%rbp), %rdi\ncall barrier_stub_try\ntest %al, %al\njz 2f\n"
#else
#define TRY "jmp 2f\n"
#endif

/* The caller has stepped over its red zone and pushed the pointer, so its stack
   pointer is 144 bytes above this one. The saved state is x87, SSE, AVX,
   AVX-512 and APX, which fit in 2,688 bytes. It is zeroed first, as XSAVE needs
   and because it is scanned. */
/* clang-format off */
CPU_FUNCTION(barrier_stub,
             "endbr64\n"
             ".cfi_def_cfa_offset 144\n"
             ".cfi_offset rip, -144\n"
             "push %rbp\n"
             ".cfi_def_cfa_offset 152\n"
             ".cfi_offset rbp, -152\n"
             "mov %rsp, %rbp\n"
             ".cfi_def_cfa_register rbp\n"
             ".irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n"
             "  push %\\r\n"
             ".endr\n"
             "and $-16, %rsp\n"
             TRY
             "1: lea -72(%rbp), %rsp\n"
             ".irp r, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax\n"
             "  pop %\\r\n"
             ".endr\n"
             ".cfi_remember_state\n"
             "pop %rbp\n"
             ".cfi_def_cfa rsp, 144\n"
             ".cfi_restore rbp\n"
             "ret\n"
             ".cfi_restore_state\n"

             "2: sub $2688, %rsp\n"
             "and $-64, %rsp\n"
             "mov %rsp, %rdi\n"
             "lea -72(%rbp), %rcx\n"
             "sub %rdi, %rcx\n"
             "xor %eax, %eax\n"
             "rep stosb\n"
             "cmpb $0, cpu_has_xsave(%rip)\n"
             "mov 16(%rbp), %rdi\n"
             "je 3f\n"
             "mov $0x800e7, %eax\n"
             "xor %edx, %edx\n"
             "xsave64 (%rsp)\n"
             "call barrier_stub_shade\n"
             "mov $0x800e7, %eax\n"
             "xor %edx, %edx\n"
             "xrstor64 (%rsp)\n"
             "jmp 1b\n"
             "3: fxsave64 (%rsp)\n"
             "call barrier_stub_shade\n"
             "fxrstor64 (%rsp)\n"
             "jmp 1b\n");
/* clang-format on */

__attribute__((visibility("hidden"))) void barrier_stub(void);

const uintptr_t ecru_abi_shade_stub = (uintptr_t)barrier_stub;

#else

#include "mutator_api/ecru.h"

const uintptr_t ecru_abi_shade_stub = 0;

#endif
