#include "mutator_api/debugger.h"

/* The one variable that the script looks up. It reaches every structure through
   the fields, so a program's own `struct heap` cannot be mistaken for Ecru's.
   Debug information leaves macros out, so their values are here too. */
__attribute__((used)) volatile struct {
  struct collector *collector; /* written under the instance's lock */

  /* For their types: the collector keeps such values in plain integers. */
  enum area area;
  enum mutator_status status;
  enum request request;
  enum phase phase;
  enum ecru_barrier barrier;

  uint32_t page_bytes;
  uint16_t small_treads, fixed_treads;
  uint8_t scanned_kind;
  uint8_t white, young, spared;
} ecru_debugger = {
    .page_bytes = PAGE,
    .small_treads = SMALL_TREADS,
    .fixed_treads = TREADS,
    .scanned_kind = ECRU_ABI_SCANNED,
    .white = WHITE,
    .young = YOUNG,
    .spared = SPARED,
};

/* The place for the breakpoint. The statement keeps the call from being
   optimised away, or moved before the store. */
__attribute__((used, noinline)) void ecru_debugger_changed(void) {
  __asm__ __volatile__("" : : : "memory");
}

void debugger_publish(struct collector *collector) {
  ecru_debugger.collector = collector;
  ecru_debugger_changed();
}
