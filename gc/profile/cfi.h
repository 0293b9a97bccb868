/* Call frame information: the tables in .eh_frame that tell, for each
   instruction, where its function has saved the caller's registers. The format
   is DWARF's, as the Linux Standard Base varies it.

   libgcc can unwind only the calling thread, and reads the tables anew for each
   frame, which would cost several times the profiler's budget. */
#ifndef ECRU_GC_PROFILE_CFI_H
#define ECRU_GC_PROFILE_CFI_H

#include "gc/profile/registers.h"

/* The CFA, or canonical frame address, is the caller's stack pointer. */
enum { CFA_FROM_SP = -1, CFA_UNKNOWN = -2 };

struct frame_rule {
  uint32_t into_function; /* the instruction's distance from its start */
  int32_t cfa_offset;
  int16_t cfa_base; /* a register's index, or one of the above */

  /* Where each register is saved, in words from the CFA; 0 if it is not. */
  int16_t saved[FOLLOWED_REGISTERS];
};

/* The rule at `pc`. Its CFA is unknown in the outermost frame, in code with no
   table, and where only a DWARF expression tells it. `unindexed` is the
   .eh_frame of a program that has no index to it, or empty. This takes the
   dynamic loader's lock. */
struct frame_rule cfi_find_rule(uintptr_t pc, struct range unindexed);

#endif
