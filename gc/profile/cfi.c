#include "gc/profile/cfi.h"

#include <string.h>

#include "gc/base/common.h"
#include "gc/host/image.h"

/* Reading. The tables are part of the loaded code, and are trusted as it is. */

static uint64_t take_fixed(uintptr_t *at, size_t bytes) {
  uint64_t value = 0; /* every supported processor is little-endian */
  memcpy(&value, (const void *)*at, bytes);
  *at += bytes;
  return value;
}

static uint64_t take_leb128(uintptr_t *at, bool is_signed) {
  uint64_t value = 0;
  uint64_t byte;
  unsigned shift = 0;
  do {
    byte = take_fixed(at, 1);
    if (shift < 64) value |= (byte & 0x7f) << shift;
    shift += 7;
  } while (byte & 0x80);
  return is_signed && byte & 0x40 && shift < 64 ? value | UINT64_MAX << shift
                                                : value;
}

static uint64_t take_unsigned(uintptr_t *at) { return take_leb128(at, false); }

static void skip_block(uintptr_t *at) {
  uint64_t bytes = take_unsigned(at);
  *at += bytes;
}

/* The parts of a pointer's encoding. */
enum {
  POINTER_FORMAT = 0x0f,
  POINTER_SIGNED = 0x08,
  POINTER_BASE = 0x70,
  POINTER_FROM_ITSELF = 0x10,
  POINTER_INDEX_ENTRY = 0x3b /* four signed bytes, from the index's start */
};

static uintptr_t take_pointer(uintptr_t *at, uint64_t encoding) {
  uintptr_t base = (encoding & POINTER_BASE) == POINTER_FROM_ITSELF ? *at : 0;
  bool is_signed = encoding & POINTER_SIGNED;
  switch (encoding & POINTER_FORMAT & ~POINTER_SIGNED) {
    case 1:
      return base + take_leb128(at, is_signed);
    case 2:
      return base + (is_signed ? (uint64_t)(int16_t)take_fixed(at, 2)
                               : take_fixed(at, 2));
    case 3:
      return base + (is_signed ? (uint64_t)(int32_t)take_fixed(at, 4)
                               : take_fixed(at, 4));
    default:
      return base + take_fixed(at, 8);
  }
}

/* An FDE, which describes one function, with what its CIE says for many. */
struct description {
  struct range code;
  struct range common_steps;
  struct range own_steps;
  uint64_t code_unit;
  int64_t data_unit;
  uint64_t encoding;
  bool augmented;
};

/* A record's contents, after its length. */
static struct range record_at(uintptr_t at) {
  uint64_t length = take_fixed(&at, 4);
  return (struct range){at, at + length};
}

static void read_common(struct description *description, struct range record) {
  uintptr_t at = record.start + 4;
  uint64_t version = take_fixed(&at, 1);
  const char *letters = (const char *)at;
  at += strlen(letters) + 1;
  description->code_unit = take_unsigned(&at);
  description->data_unit = (int64_t)take_leb128(&at, true);
  (void)(version == 1 ? take_fixed(&at, 1) : take_unsigned(&at));
  description->augmented = *letters == 'z';
  uintptr_t steps = at;
  if (description->augmented) {
    skip_block(&steps);
    take_unsigned(&at);
  }
  for (; description->augmented && *letters; letters++) {
    if (*letters == 'R') description->encoding = take_fixed(&at, 1);
    if (*letters == 'L') take_fixed(&at, 1);
    if (*letters == 'P') take_pointer(&at, take_fixed(&at, 1));
  }
  description->common_steps = (struct range){steps, record.end};
}

/* Returns whether the record is an FDE that covers `pc`. */
static bool describes(struct range record, uintptr_t pc,
                      struct description *description) {
  uintptr_t at = record.start;
  uint64_t to_common = take_fixed(&at, 4);
  if (!to_common) return false;
  *description = (struct description){0};
  read_common(description, record_at(record.start - to_common));
  uintptr_t start = take_pointer(&at, description->encoding);
  description->code = (struct range){
      start, start + take_pointer(&at, description->encoding & POINTER_FORMAT)};
  if (description->augmented) skip_block(&at);
  description->own_steps = (struct range){at, record.end};
  return range_contains(description->code, pc);
}

/* Finding the FDE */

/* `index` is an .eh_frame_hdr: pairs of a function and its FDE, in order. */
static bool search_index(uintptr_t index, uintptr_t pc,
                         struct description *description) {
  const uint8_t *head = (const uint8_t *)index;
  if (head[0] != 1 || head[3] != POINTER_INDEX_ENTRY) return false;
  uintptr_t at = index + 4;
  take_pointer(&at, head[1]);
  size_t high = take_pointer(&at, head[2]);
  const int32_t *pairs = (const int32_t *)at;
  size_t low = 0;
  while (low < high) {
    size_t middle = (low + high) / 2;
    if (index + (uintptr_t)(intptr_t)pairs[2 * middle] <= pc) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low &&
         describes(record_at(index + (uintptr_t)(intptr_t)pairs[2 * low - 1]),
                   pc, description);
}

static bool search_records(struct range records, uintptr_t pc,
                           struct description *description) {
  while (records.start + 8 <= records.end) {
    struct range record = record_at(records.start);
    if (record.end > records.end) break;
    if (record.start < record.end && describes(record, pc, description)) {
      return true;
    }
    records.start = record.end;
  }
  return false;
}

/* Running its steps, which are DWARF's DW_CFA_ instructions */

enum {
  STEP_NOP = 0x00,
  STEP_ADVANCE_LOC1 = 0x02,
  STEP_ADVANCE_LOC2 = 0x03,
  STEP_ADVANCE_LOC4 = 0x04,
  STEP_OFFSET_EXTENDED = 0x05,
  STEP_RESTORE_EXTENDED = 0x06,
  STEP_SAME_VALUE = 0x08,
  STEP_REMEMBER_STATE = 0x0a,
  STEP_RESTORE_STATE = 0x0b,
  STEP_DEF_CFA = 0x0c,
  STEP_DEF_CFA_REGISTER = 0x0d,
  STEP_DEF_CFA_OFFSET = 0x0e,
  STEP_OFFSET_EXTENDED_SF = 0x11,
  STEP_NEGATE_RA_STATE = 0x2d,
  STEP_ARGS_SIZE = 0x2e,
  /* These have their first operand in the low six bits. */
  STEP_ADVANCE_LOC = 0x40,
  STEP_OFFSET = 0x80,
  STEP_RESTORE = 0xc0
};

#define MOST_REMEMBERED 4

struct interpreter {
  const struct description *description;
  uintptr_t location;
  struct frame_rule rule;
  struct frame_rule initial;
  struct frame_rule remembered[MOST_REMEMBERED];
  unsigned depth;
};

static bool save(struct interpreter *state, uint64_t number, uint64_t units) {
  int index = registers_index(number);
  int64_t words =
      (int64_t)units * state->description->data_unit / (int64_t)WORD;
  if (index >= 0) state->rule.saved[index] = (int16_t)words;
  return words == (int16_t)words;
}

static bool restore(struct interpreter *state, uint64_t number) {
  int index = registers_index(number);
  if (index >= 0) state->rule.saved[index] = state->initial.saved[index];
  return true;
}

static bool set_cfa_base(struct interpreter *state, uint64_t number) {
  int index = registers_index(number);
  state->rule.cfa_base = (int16_t)(number == DWARF_STACK_POINTER ? CFA_FROM_SP
                                   : index < 0                   ? CFA_UNKNOWN
                                                                 : index);
  return true;
}

static bool set_cfa_offset(struct interpreter *state, uint64_t offset) {
  state->rule.cfa_offset = (int32_t)offset;
  return offset <= INT32_MAX;
}

static bool advance(struct interpreter *state, uint64_t units) {
  state->location += units * state->description->code_unit;
  return true;
}

/* False for a step that no frame_rule can express. */
static bool take_step(struct interpreter *state, uintptr_t *at) {
  uint64_t byte = take_fixed(at, 1);
  uint64_t operand = byte & 0x3f;
  switch (byte & 0xc0 ? byte & 0xc0 : byte) {
    case STEP_NOP:
    case STEP_NEGATE_RA_STATE:
      return true;
    case STEP_ARGS_SIZE:
      take_unsigned(at);
      return true;
    case STEP_ADVANCE_LOC:
      return advance(state, operand);
    case STEP_ADVANCE_LOC1:
    case STEP_ADVANCE_LOC2:
    case STEP_ADVANCE_LOC4:
      return advance(state,
                     take_fixed(at, (size_t)1 << (byte - STEP_ADVANCE_LOC1)));
    case STEP_OFFSET:
      return save(state, operand, take_unsigned(at));
    case STEP_OFFSET_EXTENDED:
    case STEP_OFFSET_EXTENDED_SF:
      operand = take_unsigned(at);
      return save(state, operand,
                  take_leb128(at, byte == STEP_OFFSET_EXTENDED_SF));
    case STEP_SAME_VALUE:
      return save(state, take_unsigned(at), 0);
    case STEP_RESTORE:
      return restore(state, operand);
    case STEP_RESTORE_EXTENDED:
      return restore(state, take_unsigned(at));
    case STEP_REMEMBER_STATE:
      if (state->depth == MOST_REMEMBERED) return false;
      state->remembered[state->depth++] = state->rule;
      return true;
    case STEP_RESTORE_STATE:
      if (!state->depth) return false;
      state->rule = state->remembered[--state->depth];
      return true;
    case STEP_DEF_CFA:
      return set_cfa_base(state, take_unsigned(at)) &&
             set_cfa_offset(state, take_unsigned(at));
    case STEP_DEF_CFA_REGISTER:
      return set_cfa_base(state, take_unsigned(at));
    case STEP_DEF_CFA_OFFSET:
      return set_cfa_offset(state, take_unsigned(at));
    default:
      /* That includes the undefined return address of the outermost frame. */
      return false;
  }
}

static bool take_steps(struct interpreter *state, struct range steps,
                       uintptr_t pc) {
  while (steps.start < steps.end && state->location <= pc) {
    if (!take_step(state, &steps.start)) return false;
  }
  return true;
}

static struct frame_rule rule_at(const struct description *description,
                                 uintptr_t pc) {
  struct interpreter state = {.description = description,
                              .location = description->code.start,
                              .rule = {.cfa_base = CFA_UNKNOWN}};
  bool known = take_steps(&state, description->common_steps, pc);
  state.initial = state.rule;
  if (!known || !take_steps(&state, description->own_steps, pc)) {
    state.rule = (struct frame_rule){.cfa_base = CFA_UNKNOWN};
  }
  state.rule.into_function = (uint32_t)(pc - description->code.start);
  return state.rule;
}

struct lookup {
  uintptr_t pc;
  struct range unindexed;
  struct frame_rule rule;
};

static int look_in_object(struct dl_phdr_info *object, size_t size,
                          void *data) {
  (void)size;
  struct lookup *lookup = data;
  if (!range_contains(image_extent(object), lookup->pc)) return 0;
  const ElfW(Phdr) *index = image_find_header(object, PT_GNU_EH_FRAME);
  struct description description;
  if (index ? search_index(object->dlpi_addr + index->p_vaddr, lookup->pc,
                           &description)
            : search_records(lookup->unindexed, lookup->pc, &description)) {
    lookup->rule = rule_at(&description, lookup->pc);
  }
  return 1;
}

struct frame_rule cfi_find_rule(uintptr_t pc, struct range unindexed) {
  struct lookup lookup = {pc, unindexed, {.cfa_base = CFA_UNKNOWN}};
  image_for_each_object(look_in_object, &lookup);
  return lookup.rule;
}
