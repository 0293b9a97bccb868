/* Both versions go a generation at a time, so that no cell waits for the one
   before it. */
#include "gc/base/closure.h"

#include "gc/base/common.h"

/* Reads the first of the cells `from`, and returns those that it points to. */
INLINE uint64_t follow_first(const struct closure_window *w, uint64_t from,
                             uint64_t *leaving) {
  uintptr_t cell =
      w->cells.start + (size_t)__builtin_ctzll(from) * w->cell_size;
  __builtin_prefetch((const void *)(cell + w->lookahead));
  uint64_t found = 0;
  for (uint64_t left = w->pointers; left; left &= left - 1) {
    uintptr_t word = conservative_read(cell + pointers_offset(left));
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

#define AVX2 __attribute__((target("avx2,bmi,bmi2")))
#define AVX2_INLINE AVX2 UNINSTRUMENTED INLINE

#define LANES 4
#define MOST_VECTORS (CLOSURE_CELL_MOST / WORD / LANES)

/* A range, in the form in which a signed comparison tests it. */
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

/* Lanes that are masked out are not read, so it stays within the cell. */
AVX2_INLINE struct closure close_vectors(const struct closure_window *window,
                                         uint64_t from, uint64_t open,
                                         size_t vectors) {
  const struct closure_window w = *window;
  const struct bounds heap = bounds_of(w.heap);
  const struct bounds cells = bounds_of(w.cells);
  const __m256i reciprocal = _mm256_set1_epi64x((long long)w.reciprocal);
  __m256i lanes[MOST_VECTORS];
  for (size_t i = 0; i < vectors; i++) {
    lanes[i] = lanes_of(w.pointers, LANES * i);
  }
  struct closure closure = {0, 0};
  while (from) {
    /* Along a list, the latency of the vectors would be all that counts. */
    if (!(from & (from - 1))) {
      from = follow_first(&w, from, &closure.leaving) & open & ~closure.reached;
      closure.reached |= from;
      continue;
    }
    __m256i found = _mm256_setzero_si256();
    for (; from; from &= from - 1) {
      uintptr_t cell =
          w.cells.start + (size_t)__builtin_ctzll(from) * w.cell_size;
      __builtin_prefetch((const void *)(cell + w.lookahead));
      for (size_t i = 0; i < vectors; i++) {
        __m256i words = _mm256_maskload_epi64(
            (const long long *)cell + LANES * i, lanes[i]);
        __m256i offsets = _mm256_add_epi64(words, cells.bias);
        __m256i near = _mm256_cmpgt_epi64(cells.limit, offsets);
        __m256i in_heap =
            _mm256_cmpgt_epi64(heap.limit, _mm256_add_epi64(words, heap.bias));
        __m256i indexes = _mm256_srli_epi64(
            _mm256_mul_epu32(offsets, reciprocal), RECIPROCAL_SHIFT);
        found = _mm256_or_si256(
            found, _mm256_sllv_epi64(_mm256_srli_epi64(near, 63), indexes));
        closure.leaving |=
            from & -from & ((uint64_t)_mm256_testc_si256(near, in_heap) - 1);
      }
    }
    __m128i half = _mm_or_si128(_mm256_castsi256_si128(found),
                                _mm256_extracti128_si256(found, 1));
    half = _mm_or_si128(half, _mm_unpackhi_epi64(half, half));
    from = (uint64_t)_mm_cvtsi128_si64(half) & open & ~closure.reached;
    closure.reached |= from;
  }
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
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                 __builtin_cpu_supports("bmi2")
             ? closure_avx2
             : closure_portable;
}

#else

closure_fn *closure_choose(void) { return closure_portable; }

#endif
