/* Both versions search breadth first, so that the loads of one cell need not
   wait for those of the one before. The AVX2 version first tries a single pass
   in the order of addresses. */
#include "gc/mark/closure.h"

#include "gc/base/common.h"
#include "gc/heap/segment.h"
#include "gc/os/chaos.h"

/* Reads the first of the cells `from`, and returns those that it points to. */
INLINE uint64_t follow_first(const struct closure_window *w, uint64_t from,
                             uint64_t *leaving) {
  uintptr_t cell =
      w->cells.start + (size_t)__builtin_ctzll(from) * w->cell_size;
  __builtin_prefetch((const void *)(cell + w->lookahead));
  uint64_t found = 0;
  for (uint64_t left = w->pointers; left; left &= left - 1) {
    uintptr_t word = conservative_read_raw(cell + pointers_offset(left));
    uintptr_t offset = word - w->cells.start;
    if (offset < w->cells.end - w->cells.start) {
      found |= (uint64_t)1 << (offset * w->reciprocal >> RECIPROCAL_SHIFT);
    } else if (word - w->heap.start < w->heap.end - w->heap.start) {
      *leaving |= from & -from;
    }
  }
  return found;
}

struct closure closure_portable(const struct closure_window *window,
                                uint64_t from, uint64_t open) {
  const struct closure_window w = *window;
  struct closure closure = {0, 0};
  while (from) {
    uint64_t found = 0;
    for (; from; from &= from - 1) {
      found |= follow_first(&w, from, &closure.leaving);
    }
    from = found & open & ~closure.reached;
    closure.reached |= from;
  }
  return closure;
}

#if defined(__x86_64__)

#include <immintrin.h>
#include <string.h>

#define AVX2 __attribute__((target("avx2,bmi,bmi2")))
#define AVX2_INLINE AVX2 UNINSTRUMENTED INLINE

/* The pass in order checks after this many cells whether it can still
   succeed. */
#define STRIDE 16

#define LANES 4
#define MOST_VECTORS (CLOSURE_CELL_MOST / WORD / LANES)

/* A range, biased so that one signed comparison tests it: AVX2 has no unsigned
   one. */
struct bounds {
  __m256i bias;
  __m256i limit;
};

AVX2_INLINE struct bounds bounds_of(struct range range) {
  const uint64_t sign = (uint64_t)1 << 63;
  return (struct bounds){
      _mm256_set1_epi64x((long long)(sign - range.start)),
      _mm256_set1_epi64x((long long)(sign + range.end - range.start))};
}

/* All ones in the lanes of the cell's words from `first` on that are
   pointers. */
AVX2_INLINE __m256i lanes_of(uint64_t pointers, size_t first) {
  pointers <<= first;
  __m256i bits = _mm256_sllv_epi64(_mm256_set1_epi64x((long long)pointers),
                                   _mm256_setr_epi64x(0, 1, 2, 3));
  return _mm256_cmpgt_epi64(_mm256_setzero_si256(), bits);
}

/* A bit for each of 32 bytes that is not 0. All are below 128. */
AVX2_INLINE uint64_t nonzero_bytes(const uint8_t *bytes) {
  return (uint32_t)_mm256_movemask_epi8(_mm256_cmpgt_epi8(
      _mm256_loadu_si256((const __m256i *)bytes), _mm256_setzero_si256()));
}

/* A window, as vectors. */
struct reader {
  struct bounds heap;
  struct bounds cells;
  __m256i reciprocal;
  __m256i lanes[MOST_VECTORS];
  size_t vectors; /* in a cell */
  intptr_t lookahead;
};

/* Returns, spread over the lanes, the cells that this one points to. `leaves`
   tells whether it points elsewhere in the heap. Lanes that are masked out are
   not read, so it stays within the cell. */
AVX2_INLINE __m256i read_cell(const struct reader *reader, uintptr_t cell,
                              uint8_t *leaves) {
  __builtin_prefetch((const void *)(cell + reader->lookahead));
  __m256i found = _mm256_setzero_si256();
  __m256i far = _mm256_setzero_si256();
  for (size_t i = 0; i < reader->vectors; i++) {
    __m256i words = _mm256_maskload_epi64((const long long *)cell + LANES * i,
                                          reader->lanes[i]);
    __m256i offsets = _mm256_add_epi64(words, reader->cells.bias);
    __m256i near = _mm256_cmpgt_epi64(reader->cells.limit, offsets);
    __m256i in_heap = _mm256_cmpgt_epi64(
        reader->heap.limit, _mm256_add_epi64(words, reader->heap.bias));
    __m256i indexes = _mm256_srli_epi64(
        _mm256_mul_epu32(offsets, reader->reciprocal), RECIPROCAL_SHIFT);
    found = _mm256_or_si256(
        found, _mm256_sllv_epi64(_mm256_srli_epi64(near, 63), indexes));
    far = _mm256_or_si256(far, _mm256_andnot_si256(near, in_heap));
  }
  *leaves = (uint8_t)_mm256_movemask_pd(_mm256_castsi256_pd(far));
  return found;
}

AVX2_INLINE uint64_t join_lanes(__m256i lanes) {
  __m128i half = _mm_or_si128(_mm256_castsi256_si128(lanes),
                              _mm256_extracti128_si256(lanes, 1));
  return (uint64_t)_mm_cvtsi128_si64(
      _mm_or_si128(half, _mm_unpackhi_epi64(half, half)));
}

/* Reads a full window from one end to the other. Returns whether each cell is
   among `from`, or is pointed to by one that was read before it. Then all are
   reached, by induction. */
AVX2_INLINE bool is_linked_in_order(const struct reader *reader,
                                    const struct closure_window *w,
                                    uint64_t from, bool ahead,
                                    uint8_t *leaves) {
  const intptr_t step = ahead ? 1 : -1;
  intptr_t index = ahead ? 0 : CLOSURE_CELLS - 1;
  if (!(from >> index & 1)) return false;
  uintptr_t cell = ahead ? w->cells.start : w->cells.end - w->cell_size;
  __m256i found = _mm256_setzero_si256();
  __m256i unread = _mm256_set1_epi64x(-1);
  for (int read = 0; read < CLOSURE_CELLS; read += STRIDE) {
#pragma GCC unroll 4
    for (int i = 0; i < STRIDE; i++) {
      unread = ahead ? _mm256_add_epi64(unread, unread)
                     : _mm256_srli_epi64(unread, 1);
      found = _mm256_or_si256(
          found,
          _mm256_and_si256(read_cell(reader, cell, &leaves[index]), unread));
      cell += step * w->cell_size;
      index += step;
    }
    if (~(join_lanes(_mm256_or_si256(found, unread)) | from)) return false;
  }
  return true;
}

AVX2_INLINE uint64_t leavers(const uint8_t *leaves) {
  return nonzero_bytes(leaves) | nonzero_bytes(leaves + 32) << 32;
}

AVX2_INLINE struct closure close_vectors(const struct closure_window *window,
                                         uint64_t from, uint64_t open,
                                         size_t vectors) {
  const struct closure_window w = *window;
  struct reader reader;
  reader.heap = bounds_of(w.heap);
  reader.cells = bounds_of(w.cells);
  reader.reciprocal = _mm256_set1_epi64x((long long)w.reciprocal);
  reader.vectors = vectors;
  reader.lookahead = w.lookahead;
  for (size_t i = 0; i < vectors; i++) {
    reader.lanes[i] = lanes_of(w.pointers, LANES * i);
  }
  uint8_t leaves[CLOSURE_CELLS];
  if ((from | open) == UINT64_MAX &&
      (w.lookahead > 0
           ? is_linked_in_order(&reader, &w, from, true, leaves)
           : is_linked_in_order(&reader, &w, from, false, leaves))) {
    return (struct closure){open, leavers(leaves)};
  }

  memset(leaves, 0, sizeof leaves);
  struct closure closure = {0, 0};
  while (from) {
    uint64_t found;
    if (from & (from - 1)) {
      __m256i lanes = _mm256_setzero_si256();
      for (; from; from &= from - 1) {
        size_t index = _tzcnt_u64(from);
        lanes = _mm256_or_si256(
            lanes, read_cell(&reader, w.cells.start + index * w.cell_size,
                             &leaves[index]));
      }
      found = join_lanes(lanes);
    } else {
      /* One cell at a time, as along a list: scalar code has less latency. */
      found = follow_first(&w, from, &closure.leaving);
    }
    from = found & open & ~closure.reached;
    closure.reached |= from;
  }
  closure.leaving |= leavers(leaves);
  return closure;
}

AVX2 UNINSTRUMENTED static struct closure closure_avx2(
    const struct closure_window *window, uint64_t from, uint64_t open) {
  size_t vectors = pointers_offset(window->pointers) / WORD / LANES + 1;
  if (vectors == 1) return close_vectors(window, from, open, 1);
  if (vectors == 2) return close_vectors(window, from, open, 2);
  return close_vectors(window, from, open, vectors);
}

closure_fn *closure_choose(void) {
  if (chaos_is_portable()) return closure_portable;
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                 __builtin_cpu_supports("bmi2")
             ? closure_avx2
             : closure_portable;
}

#else

closure_fn *closure_choose(void) { return closure_portable; }

#endif
