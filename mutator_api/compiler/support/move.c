/* Copies of bytes that may hold pointers. */
#include "mutator_api/compiler/support/support.h"

#define PIECE 16
#define MOST_PIECES 4

typedef char piece __attribute__((vector_size(PIECE)));
typedef uint64_t piece_words __attribute__((vector_size(PIECE)));

static piece piece_at(const char *address) {
  piece bytes;
  memcpy(&bytes, address, PIECE);
  return bytes;
}

static bool is_any_set(piece flags) {
  piece_words words = (piece_words)flags;
  return words[0] | words[1];
}

/* A pointer's top byte is zero, so text holds none at any offset. Short copies
   of it are common, and here they cost no second pass. Returns false, having
   moved nothing, for other bytes. */
static bool move_short_text(char *to, const char *from, size_t bytes) {
  if (bytes < PIECE) {
    uint64_t first = word_at(from, 0);
    uint64_t last = word_at(from, bytes - WORD);
    if (is_any_set((piece)((piece)(piece_words){first, last} == 0))) {
      return false;
    }
    memcpy(to, &first, WORD);
    memcpy(to + bytes - WORD, &last, WORD);
    return true;
  }
  size_t offsets[MOST_PIECES];
  piece pieces[MOST_PIECES];
  piece zeros = {0};
  for (size_t i = 0; i < MOST_PIECES; i++) {
    offsets[i] = i * PIECE < bytes - PIECE ? i * PIECE : bytes - PIECE;
    pieces[i] = piece_at(from + offsets[i]);
    zeros |= (piece)(pieces[i] == 0);
  }
  if (is_any_set(zeros)) return false;
  for (size_t i = 0; i < MOST_PIECES; i++) {
    memcpy(to + offsets[i], &pieces[i], PIECE);
  }
  return true;
}

__attribute__((cold, noinline)) bool ecru_cc_holds_pointer_muted(
    const void *start, size_t offset, size_t bytes) {
  for (; offset + WORD <= bytes; offset += WORD) {
    if (ecru_abi_in_space(defined_word(word_at(start, offset)))) return true;
  }
  return false;
}

__attribute__((noinline)) void ecru_cc_move_any(void *to, const void *from,
                                                size_t bytes) {
  if (first_word(to) != first_word(from)) pin_aligned_words(from, bytes);
  if (ecru_abi_in_space((uintptr_t)to) &&
      may_hold_pointer(from, first_word(to), bytes)) {
    ecru_copy(to, from, bytes);
    return;
  }
  /* For a moment, memmove may hold an address only as a difference. */
  memmove(to, from, bytes);
  ecru_keep_alive(from);
  ecru_keep_alive(to);
}

void ecru_cc_move(void *to, const void *from, size_t bytes) {
  if (bytes < WORD || bytes > MOST_PIECES * PIECE || under_memcheck() ||
      !move_short_text(to, from, bytes)) {
    ecru_cc_move_any(to, from, bytes);
  }
}

void *ecru_cc_move_to_start(void *to, const void *from, size_t bytes) {
  ecru_cc_move(to, from, bytes);
  return to;
}

void *ecru_cc_move_to_end(void *to, const void *from, size_t bytes) {
  ecru_cc_move(to, from, bytes);
  return (char *)to + bytes;
}

INLINED mover *ecru_cc_choose_mover(mover *function) {
  if (function == memcpy || function == memmove) return ecru_cc_move_to_start;
  return function == mempcpy ? ecru_cc_move_to_end : function;
}
