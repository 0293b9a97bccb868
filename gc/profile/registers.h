/* The registers that unwinding a stack follows: those that a call preserves,
   and the return address. This file has all that depends on the processor. */
#ifndef ECRU_GC_PROFILE_REGISTERS_H
#define ECRU_GC_PROFILE_REGISTERS_H

#include <ucontext.h>

#include "gc/base/conservative.h"

#if defined(__x86_64__)
#define FOLLOWED_REGISTERS 7
#define DWARF_STACK_POINTER 7
#else
#define FOLLOWED_REGISTERS 12
#define DWARF_STACK_POINTER 31
#endif

#define RETURN_ADDRESS (FOLLOWED_REGISTERS - 1)

/* The state of one call on a stack. */
struct call_frame {
  uintptr_t pc; /* an address within the instruction that it is at */
  uintptr_t sp;
  uintptr_t saved_at[FOLLOWED_REGISTERS]; /* where each register's value lies */
};

/* The index of the register that has this number in DWARF, or -1. */
static inline int registers_index(uint64_t number) {
#if defined(__x86_64__)
  if (number == 3 || number == 6) return number == 6; /* rbx and rbp */
  return number >= 12 && number <= 16 ? (int)number - 10 : -1;
#else
  return number >= 19 && number <= 30 ? (int)number - 19 : -1;
#endif
}

/* An address within the call that returns to the one in `slot`, or 0. */
static inline uintptr_t registers_call_site(uintptr_t slot) {
  uintptr_t address = conservative_read(slot);
#if defined(__aarch64__)
  address &= ((uintptr_t)1 << 48) - 1; /* without its signature */
#endif
  return address ? address - 1 : 0;
}

/* The words of cpu_call_with_registers_saved that hold the registers. */
#if defined(__x86_64__)
#define SAVED_WORDS 10
#define SAVED_ORDER 7, 8, 6, 5, 4, 3, 9
#else
#define SAVED_WORDS 24
#define SAVED_ORDER 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 22, 23
#endif

/* The caller of cpu_call_with_registers_saved, from its words. */
static inline struct call_frame registers_of_words(uintptr_t words) {
  static const uint8_t order[FOLLOWED_REGISTERS] = {SAVED_ORDER};
  struct call_frame frame = {.sp = words + SAVED_WORDS * WORD};
  for (int i = 0; i < FOLLOWED_REGISTERS; i++) {
    frame.saved_at[i] = words + order[i] * WORD;
  }
  frame.pc = registers_call_site(frame.saved_at[RETURN_ADDRESS]);
  return frame;
}

/* The call that a signal has interrupted. */
static inline struct call_frame registers_of_signal(const ucontext_t *context) {
  struct call_frame frame;
#if defined(__x86_64__)
  static const uint8_t order[FOLLOWED_REGISTERS] = {
      REG_RBX, REG_RBP, REG_R12, REG_R13, REG_R14, REG_R15, REG_RIP};
  const greg_t *registers = context->uc_mcontext.gregs;
  frame.pc = conservative_read((uintptr_t)&registers[REG_RIP]);
  frame.sp = conservative_read((uintptr_t)&registers[REG_RSP]);
  for (int i = 0; i < FOLLOWED_REGISTERS; i++) {
    frame.saved_at[i] = (uintptr_t)&registers[order[i]];
  }
#else
  frame.pc = conservative_read((uintptr_t)&context->uc_mcontext.pc);
  frame.sp = conservative_read((uintptr_t)&context->uc_mcontext.sp);
  for (int i = 0; i < FOLLOWED_REGISTERS; i++) {
    frame.saved_at[i] = (uintptr_t)&context->uc_mcontext.regs[19 + i];
  }
#endif
  return frame;
}

#endif
