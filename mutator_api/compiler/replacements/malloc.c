/* malloc and its kin. Nothing tells what a block will hold, so all are
   scanned. */
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>
#include <wchar.h>

#include "mutator_api/compiler/blocks.h"
#include "mutator_api/compiler/replacements/replace.h"

/* A product that overflows is too large to allocate. */
static size_t array_size(size_t count, size_t size) {
  size_t bytes;
  return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

void *MALLOC_FOR(malloc)(size_t size) { return ecru_alloc(block_padded(size)); }

void *MALLOC_FOR(calloc)(size_t count, size_t size) {
  return MALLOC_FOR(malloc)(array_size(count, size));
}

__attribute__((noinline)) void ecru_cc_free_slowly(void *pointer) {
  if (is_collected(pointer)) {
    block_free(pointer);
  } else {
    free(pointer);
  }
}

void MALLOC_FOR(free)(void *pointer) {
  if (__builtin_expect(may_need_freeing(pointer), 0) && pointer) {
    ecru_cc_free_slowly(pointer);
  }
}

/* Memory from libc moves into a block, since the program may now put pointers
   in it. */
void *MALLOC_FOR(realloc)(void *pointer, size_t size) {
  if (is_collected(pointer)) return block_resize(pointer, size);
  if (!pointer) return MALLOC_FOR(malloc)(size);
  void *block = size ? MALLOC_FOR(malloc)(size) : NULL;
  if (block) {
    size_t old_size = malloc_usable_size(pointer);
    ecru_copy(block, pointer, size < old_size ? size : old_size);
  }
  if (block || !size) free(pointer);
  return block;
}

void *MALLOC_FOR(reallocarray)(void *pointer, size_t count, size_t size) {
  return MALLOC_FOR(realloc)(pointer, array_size(count, size));
}

size_t MALLOC_FOR(malloc_usable_size)(void *pointer) {
  return is_collected(pointer) ? block_size(pointer)
                               : malloc_usable_size(pointer);
}

/* As in glibc, the alignment is rounded up to a power of two. */
void *MALLOC_FOR(memalign)(size_t alignment, size_t size) {
  size_t power = ECRU_ABI_GRANULE;
  if (alignment <= power) return MALLOC_FOR(malloc)(size);
  while (power && power < alignment) power *= 2;
  return ecru_alloc_aligned(power, block_padded(size));
}

void *MALLOC_FOR(aligned_alloc)(size_t alignment, size_t size) {
  return MALLOC_FOR(memalign)(alignment, size);
}

int MALLOC_FOR(posix_memalign)(void **result, size_t alignment, size_t size) {
  if (alignment < WORD || alignment & (alignment - 1)) return EINVAL;
  void *block = MALLOC_FOR(memalign)(alignment, size);
  if (!block) return ENOMEM;
  *result = block;
  return 0;
}

void *MALLOC_FOR(valloc)(size_t size) {
  return MALLOC_FOR(memalign)((size_t)getpagesize(), size);
}

void *MALLOC_FOR(pvalloc)(size_t size) {
  size_t page = (size_t)getpagesize();
  return MALLOC_FOR(valloc)(array_size(size / page + (size % page != 0), page));
}

/* A new block is zeroed, which ends the string. */
static void *duplicate(const void *text, size_t bytes, size_t terminator) {
  void *block = MALLOC_FOR(malloc)(bytes + terminator);
  return block ? memcpy(block, text, bytes) : NULL;
}

char *MALLOC_FOR(strdup)(const char *text) {
  return duplicate(text, strlen(text), 1);
}

char *MALLOC_FOR(strndup)(const char *text, size_t most) {
  return duplicate(text, strnlen(text, most), 1);
}

wchar_t *MALLOC_FOR(wcsdup)(const wchar_t *text) {
  return duplicate(text, wcslen(text) * sizeof *text, sizeof *text);
}
