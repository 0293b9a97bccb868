/* A heap of its own for each test, and the steps of a cycle one by one. */
#ifndef ECRU_TESTS_SUPPORT_HEAP_FIXTURE_H
#define ECRU_TESTS_SUPPORT_HEAP_FIXTURE_H

#include <gtest/gtest.h>

#include <vector>

#include "tests/support/c11.h"
extern "C" {
#include "gc/heap/cache.h"
#include "gc/heap/large.h"
#include "gc/heap/sweep.h"
}

using Cells = std::vector<uintptr_t>;

inline uintptr_t *Words(uintptr_t cell) {
  return reinterpret_cast<uintptr_t *>(cell);
}

class HeapFixture : public testing::Test {
 protected:
  void SetUp() override { ASSERT_TRUE(heap_init(&heap_, 256 * MIB)); }

  void TearDown() override {
    EXPECT_TRUE(heap_check(&heap_));
    heap_destroy(&heap_);
  }

  static unsigned TreadOf(size_t size, unsigned kind = ECRU_ABI_SCANNED) {
    return 2 * size_class_of(size) + kind;
  }

  /* 0 if the pool has no pages. */
  uintptr_t AllocateFrom(cache *from, size_t size, unsigned kind) {
    if (size > SMALL_MAX) return AllocateLarge({size, GRANULE, kind, 0});
    unsigned tread = TreadOf(size, kind);
    for (;;) {
      void *cell = cache_allocate(from, &heap_, tread);
      if (cell) return reinterpret_cast<uintptr_t>(cell);
      if (cache_refill_white(from, &heap_, tread)) continue;
      pages taken =
          page_pool_take(&heap_.pool, cache_page_request(from, &heap_, tread))
              .pages;
      if (!taken.count) return 0;
      cache_refill_new(from, &heap_, tread, taken);
    }
  }

  uintptr_t AllocateLarge(large_request request) {
    pages taken = large_prepare(&heap_, request);
    if (!taken.count) return 0;
    return reinterpret_cast<uintptr_t>(large_create(&heap_, request, taken));
  }

  uintptr_t Allocate(size_t size, unsigned kind = ECRU_ABI_SCANNED) {
    return AllocateFrom(&cache_, size, kind);
  }

  Cells AllocateMany(size_t count, size_t size) {
    Cells cells(count);
    for (uintptr_t &cell : cells) cell = Allocate(size);
    return cells;
  }

  /* As when the thread exits: no cached run outlives the next cycle. */
  void DropCache() {
    cache_hand_back(&cache_, &heap_);
    cache_ = {};
  }

  void BeginMarking() {
    heap_begin_marking(&heap_);
    heap_allocate_black(&heap_);
    cache_hand_back(&cache_, &heap_);
    cache_blacken(&cache_, &heap_);
  }

  void Sweep() {
    while (sweep_step(&heap_)) continue;
    sweep_finish(&heap_);
  }

  segment *SegmentOf(uintptr_t address) {
    return segment_containing(&heap_.table, address);
  }

  /* The start of the allocated cell around `address`, or 0. */
  uintptr_t Find(uintptr_t address) {
    unsigned kind;
    return heap_find(&heap_, address, &kind).start;
  }

  size_t CountAllocated(const Cells &cells) {
    size_t count = 0;
    for (uintptr_t cell : cells) count += Find(cell) == cell;
    return count;
  }

  bool IsBlack(uintptr_t cell) {
    const segment *holder = SegmentOf(cell);
    return colour_load(&holder->colours[segment_cell_index(holder, cell)]) ==
           colour_after(load_relaxed(&heap_.ecru));
  }

  uint64_t SegmentsIn(arc which) {
    uint64_t counts[ARCS];
    heap_count_arcs(&heap_, counts);
    return counts[which];
  }

  heap heap_;
  cache cache_{};
};

#endif
