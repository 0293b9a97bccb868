#include "gc/heap/colour.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "gc/base/common.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
               "a group's first cell is its low byte");

/* Eight colours. */
typedef uint64_t __attribute__((may_alias)) group;

/* Sixteen colours, or sixteen sums of up to 255. */
typedef uint8_t lanes __attribute__((vector_size(16)));
typedef uint64_t two_groups __attribute__((vector_size(16)));

#define ONES ((uint64_t)0x0101010101010101)

static uint64_t load_group(const uint8_t *colours, size_t cell) {
  return __atomic_load_n((const group *)(colours + cell), __ATOMIC_RELAXED);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the builtin writes it. */
static void store_group(uint8_t *colours, size_t cell, uint64_t value) {
  __atomic_store_n((group *)(colours + cell), value, __ATOMIC_RELAXED);
}

/* 1 in each byte that is not 0. Colours are small, so nothing carries. */
static uint64_t nonzero(uint64_t bytes) {
  return (bytes + 0x7f * ONES) >> 7 & ONES;
}

static size_t find(const uint8_t *colours, size_t from, size_t to,
                   uint64_t invert) {
  uint64_t wanted = ONES << 8 * (from % 8);
  for (size_t cell = round_down(from, 8); cell < to; cell += 8) {
    uint64_t hits = (nonzero(load_group(colours, cell)) ^ invert) & wanted;
    if (hits) return min_u64(cell + (size_t)__builtin_ctzll(hits) / 8, to);
    wanted = ONES;
  }
  return to;
}

size_t colours_find_white(const uint8_t *colours, size_t from, size_t to) {
  return find(colours, from, to, ONES);
}

size_t colours_skip_white(const uint8_t *colours, size_t from, size_t to) {
  return find(colours, from, to, 0);
}

void colours_fill(uint8_t *colours, size_t from, size_t to, uint8_t value) {
  size_t cell = from;
  for (; cell < to && cell % 8; cell++) colour_store(&colours[cell], value);
#pragma GCC unroll 8
  for (size_t groups = excess(to, cell) / 8; groups; groups--, cell += 8) {
    store_group(colours, cell, value * ONES);
  }
  for (; cell < to; cell++) colour_store(&colours[cell], value);
}

size_t colours_count(const uint8_t *colours, size_t cells, uint8_t colour) {
  size_t count = 0;
  for (size_t cell = 0; cell < cells; cell += 8) {
    uint64_t same = nonzero(load_group(colours, cell) ^ colour * ONES) ^ ONES;
    count += same * ONES >> 56;
  }
  return count;
}

uint64_t colours_match(const uint8_t *colours, size_t cells, uint8_t colour) {
  uint64_t bits = 0;
#ifdef __SSE2__
  if (cells == 64) {
#pragma GCC unroll 4
    for (size_t cell = 0; cell < 64; cell += 16) {
      __m128i pair = _mm_set_epi64x((long long)load_group(colours, cell + 8),
                                    (long long)load_group(colours, cell));
      __m128i same = _mm_cmpeq_epi8(pair, _mm_set1_epi8((char)colour));
      bits |= (uint64_t)_mm_movemask_epi8(same) << cell;
    }
    return bits;
  }
#endif
  for (size_t cell = round_up(cells, 8); cell;) {
    cell -= 8;
    uint64_t other = nonzero(load_group(colours, cell) ^ colour * ONES);
    /* The product gathers the low bit of each byte in its top byte. */
    bits = bits << 8 | (other ^ ONES) * 0x0102040810204080 >> 56;
  }
  return bits;
}

size_t colours_paint(uint8_t *colours, uint64_t cells, uint8_t colour) {
  size_t count = 0;
  for (; cells; cells >>= 8, colours += 8) {
    if ((uint8_t)cells == 0xff) {
      store_group(colours, 0, colour * ONES);
      count += 8;
      continue;
    }
    for (unsigned left = (uint8_t)cells; left; left &= left - 1, count++) {
      colour_store(&colours[__builtin_ctz(left)], colour);
    }
  }
  return count;
}

void colours_replace_white(uint8_t *colours, uint8_t colour) {
#pragma GCC unroll 8
  for (size_t cell = 0; cell < 64; cell += 8) {
    uint64_t before = load_group(colours, cell);
    store_group(colours, cell, before | (nonzero(before) ^ ONES) * colour);
  }
}

size_t colours_sweep(uint8_t *colours, size_t cells, uint8_t live) {
  size_t count = 0;
  for (size_t cell = 0; cell < cells; cell += 8) {
    uint64_t before = load_group(colours, cell);
    /* Old data tends to survive together. */
    if (before == live * ONES) {
      count += 8;
      continue;
    }
    uint64_t kept = nonzero(before ^ live * ONES) ^ ONES;
    uint64_t young = before & YOUNG * ONES;
    uint64_t after = kept * live | young;
    if (after != before) store_group(colours, cell, after);
    count += (kept | young / YOUNG) * ONES >> 56;
  }
  return count;
}

_Static_assert(YOUNG == LAST_COLOUR + 1 && SPARED == 2 * YOUNG,
               "each has a bit of its own");

INLINE uint64_t settled(uint64_t before, uint8_t fate) {
  return (before & LAST_COLOUR * ONES) | (before & SPARED * ONES) / 2 |
         (before / YOUNG & ONES) * fate;
}

static size_t add_lanes(lanes sums) {
  const uint64_t pairs = 0x00ff00ff00ff00ff;
  two_groups halves = (two_groups)sums;
  halves = (halves & pairs) + (halves >> 8 & pairs);
  return (halves[0] + halves[1]) * 0x0001000100010001 >> 48;
}

/* Settles a group while markers may be shading its other cells. */
/* NOLINTNEXTLINE(readability-non-const-parameter): the builtin writes it. */
INLINE void settle_shared(uint8_t *colours, size_t cell, uint64_t before,
                          uint8_t fate) {
  if (before == YOUNG * ONES) {
    store_group(colours, cell, fate * ONES);
    return;
  }
  while (before & (YOUNG | SPARED) * ONES &&
         !__atomic_compare_exchange_n((group *)(colours + cell), &before,
                                      settled(before, fate), true,
                                      __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
  }
}

/* A marker turns only ecru cells black, which does not change the census. */
INLINE struct young_census settle(uint8_t *colours, size_t cells, uint8_t fate,
                                  bool shared) {
  struct young_census census = {0};
  lanes seen = {0};
  for (size_t cell = 0; cell < cells;) {
    lanes young = {0}, used = {0};
    for (size_t end = min_u64(cell + 255 * sizeof(lanes), cells); cell < end;
         cell += sizeof(lanes)) {
      bool whole = likely(cell + 8 < cells);
      two_groups groups = {load_group(colours, cell),
                           whole ? load_group(colours, cell + 8) : 0};
      lanes before = (lanes)groups;
      lanes is_young = (lanes)(before == YOUNG); /* each is 0 or -1 */
      lanes after = (before & LAST_COLOUR) |
                    ((lanes)(before == SPARED) & YOUNG) | (is_young & fate);
      if (shared) {
        settle_shared(colours, cell, groups[0], fate);
        if (whole) settle_shared(colours, cell + 8, groups[1], fate);
      } else {
        store_group(colours, cell, ((two_groups)after)[0]);
        if (whole) store_group(colours, cell + 8, ((two_groups)after)[1]);
      }
      young -= is_young;
      used -= (lanes)(after != WHITE);
      seen |= before;
    }
    census.young += add_lanes(young);
    census.used += add_lanes(used);
  }
  census.spared = add_lanes(seen & SPARED) != 0;
  return census;
}

struct young_census colours_settle_young(uint8_t *colours, size_t cells,
                                         uint8_t fate, bool shared) {
  return shared ? settle(colours, cells, fate, true)
                : settle(colours, cells, fate, false);
}
