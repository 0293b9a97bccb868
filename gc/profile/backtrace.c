#include "gc/profile/backtrace.h"

#include "gc/os/address_table.h"
#include "gc/profile/elf_file.h"

/* Values of a cached rule's pc. */
enum { RULE_VACANT, RULE_CLAIMED };

#define MOST_PROBES 8

/* Of a stack's calls. It bounds the time that deep recursion costs. */
#define MOST_STEPS 512

/* The first object is the program. gcc -static gives it no index. */
static int find_unindexed(struct dl_phdr_info *object, size_t size,
                          void *range) {
  (void)size;
  struct elf_file file;
  if (image_find_header(object, PT_GNU_EH_FRAME) ||
      !elf_file_open_loaded(&file, object)) {
    return 1;
  }
  const Elf64_Shdr *section = elf_file_find_named(&file, ".eh_frame");
  if (section && section->sh_flags & SHF_ALLOC) {
    uintptr_t start = object->dlpi_addr + section->sh_addr;
    *(struct range *)range = (struct range){start, start + section->sh_size};
  }
  elf_file_close(&file);
  return 1;
}

void unwinder_init(struct unwinder *unwinder) {
  image_for_each_object(find_unindexed, &unwinder->unindexed);
}

static struct frame_rule rule_for(struct unwinder *unwinder, uintptr_t pc) {
  if (pc <= RULE_CLAIMED) return (struct frame_rule){.cfa_base = CFA_UNKNOWN};
  size_t first = pc * TABLE_HASH_MULTIPLIER >> (64 - CACHED_RULES_LOG2);
  for (size_t i = first; i < first + MOST_PROBES; i++) {
    struct cached_rule *cached = &unwinder->cache[i % (1 << CACHED_RULES_LOG2)];
    uintptr_t seen = load_acquire(&cached->pc);
    if (likely(seen == pc)) return cached->rule;
    if (seen == RULE_VACANT &&
        atomic_compare_exchange_strong(&cached->pc, &seen, RULE_CLAIMED)) {
      cached->rule = cfi_find_rule(pc, unwinder->unindexed);
      store_release(&cached->pc, pc);
      return cached->rule;
    }
  }
  return cfi_find_rule(pc, unwinder->unindexed);
}

/* Where the present function has saved its caller's register. */
static uintptr_t save_slot(const struct backtrace *walk, int index) {
  return walk->frame_end + (uintptr_t)(walk->rule.saved[index] * (int64_t)WORD);
}

static void enter_frame(struct backtrace *walk) {
  const struct call_frame *frame = &walk->frame;
  walk->rule = rule_for(walk->unwinder, frame->pc);
  walk->frame_end = 0;
  int base = walk->rule.cfa_base;
  if (base == CFA_UNKNOWN) return;
  uintptr_t end =
      (uintptr_t)walk->rule.cfa_offset +
      (base == CFA_FROM_SP ? frame->sp
                           : conservative_read(frame->saved_at[base]));
  if (end >= frame->sp && end <= walk->stack_end && end % WORD == 0) {
    walk->frame_end = end;
  }
}

struct backtrace backtrace_from(struct unwinder *unwinder,
                                struct call_frame frame, uintptr_t stack_end) {
  struct backtrace walk = {
      .unwinder = unwinder, .stack_end = stack_end, .frame = frame};
  enter_frame(&walk);
  return walk;
}

bool backtrace_step(struct backtrace *walk) {
  if (!walk->frame_end) return false;
  struct call_frame caller = walk->frame;
  for (int i = 0; i < FOLLOWED_REGISTERS; i++) {
    if (!walk->rule.saved[i]) continue;
    /* Half way through its return, a function has popped some already. */
    uintptr_t slot = save_slot(walk, i);
    if (slot >= caller.sp && slot < walk->frame_end) caller.saved_at[i] = slot;
  }
  caller.sp = walk->frame_end;
  caller.pc = registers_call_site(caller.saved_at[RETURN_ADDRESS]);
  /* Each step finds a new return address or a new frame, so a walk ends. */
  if (!caller.pc || (caller.pc == walk->frame.pc &&
                     caller.saved_at[RETURN_ADDRESS] ==
                         walk->frame.saved_at[RETURN_ADDRESS])) {
    return false;
  }
  walk->frame = caller;
  enter_frame(walk);
  return true;
}

size_t backtrace_collect(struct backtrace walk, uintptr_t *pcs, size_t most) {
  size_t count = 0;
  uintptr_t callee = 0;
  for (size_t steps = 0; count < most && steps < MOST_STEPS; steps++) {
    if (backtrace_function(&walk) != callee) pcs[count++] = walk.frame.pc;
    callee = backtrace_function(&walk);
    if (!backtrace_step(&walk)) break;
  }
  return count;
}

/* The register whose value lies at `slot`, or -1. */
static int register_at(const struct call_frame *frame, uintptr_t slot) {
  for (int i = 0; i < RETURN_ADDRESS; i++) {
    if (frame->saved_at[i] == slot) return i;
  }
  return -1;
}

bool backtrace_find_owner(struct backtrace *walk, uintptr_t slot,
                          struct backtrace *owner) {
  while (slot >= walk->frame.sp && slot >= walk->frame_end) {
    if (!backtrace_step(walk)) return false;
  }
  *owner = *walk;
  struct backtrace user = *walk;
  if (slot >= walk->frame.sp && !backtrace_step(&user)) return true;
  /* A function saves a register only if it has a use of its own for it. */
  int index = register_at(&user.frame, slot);
  for (size_t steps = 0; index >= 0 && steps < MOST_STEPS; steps++) {
    if (user.rule.saved[index]) *owner = user;
    if (user.rule.saved[index] || !backtrace_step(&user)) break;
  }
  return true;
}
