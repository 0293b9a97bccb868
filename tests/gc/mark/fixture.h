/* Marking, a step at a time. The roots are only those that a test names, so
   what survives is exact. */
#ifndef ECRU_TESTS_GC_MARK_FIXTURE_H
#define ECRU_TESTS_GC_MARK_FIXTURE_H

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/support/heap_fixture.h"
extern "C" {
#include "gc/mark/barrier.h"
#include "gc/mark/drain.h"
}

inline range RangeOf(const uintptr_t *words, size_t count) {
  return {reinterpret_cast<uintptr_t>(words),
          reinterpret_cast<uintptr_t>(words + count)};
}

class Marking : public HeapFixture {
 protected:
  void SetUp() override {
    HeapFixture::SetUp();
    ASSERT_TRUE(marking_init(&marking_, &heap_, os_cpu_count(),
                             {&filter_, &young_filter_, &barrier_}, nullptr));
    roots_init(&roots_);
  }

  void TearDown() override {
    verifier_destroy(marking_.verifier);
    roots_destroy(&roots_);
    marking_destroy(&marking_);
    HeapFixture::TearDown();
  }

  void Shade(const Cells &words) {
    shade_root(&marking_, &self_.grey, RangeOf(words.data(), words.size()));
    marking_flush(&marking_, &self_.grey);
  }

  void Begin(const Cells &words) {
    BeginMarking();
    Shade(words);
    marking_open(&marking_);
  }

  void Drain() {
    marking_flush(&marking_, &self_.grey);
    drain_some(&marking_, UINT64_MAX);
    EXPECT_TRUE(marking_is_done(&marking_));
    EXPECT_EQ(marking_.pool.in_use, 0U);
  }

  void Finish() {
    Drain();
    marking_close(&marking_);
    heap_flip(&heap_);
    Sweep();
  }

  void Collect(const Cells &words) {
    Begin(words);
    Finish();
  }

  /* Cell i points to cells 2i + 1 and 2i + 2. */
  Cells Tree(unsigned levels, size_t size = 16) {
    Cells cells = AllocateMany((1U << levels) - 1, size);
    for (size_t i = 1; i < cells.size(); i++) {
      Words(cells[(i - 1) / 2])[(i - 1) % 2] = cells[i];
    }
    return cells;
  }

  uintptr_t ArrayOf(const Cells &cells) {
    uintptr_t array = Allocate(cells.size() * WORD);
    std::copy(cells.begin(), cells.end(), Words(array));
    return array;
  }

  size_t CountBlack(Cells::const_iterator from, Cells::const_iterator to) {
    return std::count_if(from, to, [&](uintptr_t at) { return IsBlack(at); });
  }

  uint64_t Marked() { return load_relaxed(&marking_.marked_bytes); }
  uint64_t Scanned() { return load_relaxed(&marking_.scanned_bytes); }

  marking marking_{};
  int barrier_ = 0;
  young_filter young_filter_ = {};
  ecru_abi_filter filter_ = {0, reinterpret_cast<const uint8_t *>("\1")};
  mutator self_{};
  roots roots_;
};

#endif
