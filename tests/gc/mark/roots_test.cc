/* Which words are roots. */
#include <string>
#include <vector>

#include "tests/gc/mark/fixture.h"
#include "tests/support/seeded.h"

namespace {

/* Static data, in which the tests below see what is visited. */
uintptr_t statics[64];

class Roots : public Marking {
 protected:
  /* A mark for each of 64 words: 'x' if it is visited. */
  std::string Visited(const uintptr_t *words) {
    std::vector<range> ranges;
    roots_visit(
        &roots_,
        [](void *context, range visited, const char *) {
          static_cast<std::vector<range> *>(context)->push_back(visited);
        },
        &ranges);
    std::string marks(64, '.');
    for (range visited : ranges) {
      for (size_t i = 0; i < marks.size(); i++) {
        range word = RangeOf(words + i, 1);
        if (visited.start < word.end && word.start < visited.end)
          marks[i] = 'x';
      }
    }
    return marks;
  }
};

TEST_F(Roots, CoverStaticDataExceptWhatIsExcluded) {
  Random random;
  for (int trial = 0; trial < 30; trial++) {
    std::string expected(64, 'x');
    for (int gaps = 0; gaps < 6; gaps++) {
      ASSERT_EQ(Visited(statics), expected);
      size_t first = random.Below(64);
      size_t count = std::min<size_t>(random.Skewed(5), 64 - first);
      roots_exclude(&roots_, root_new(RangeOf(statics + first, count)));
      expected.replace(first, count, count, '.');
    }
    roots_destroy(&roots_);
    roots_init(&roots_);
  }
}

TEST_F(Roots, CoverAnAddedOrLentRangeUntilItIsRemoved) {
  uintptr_t words[64] = {};
  root internal = {{}, RangeOf(words + 4, 1), "internal"};
  roots_add(&roots_, root_new(RangeOf(words + 1, 2)));
  roots_add_internal(&roots_, &internal);
  EXPECT_EQ(Visited(words).substr(0, 6), ".xx.x.");
  EXPECT_EQ(roots_remove(&roots_, RangeOf(words + 1, 1)), nullptr);
  free(roots_remove(&roots_, RangeOf(words + 1, 2)));
  EXPECT_EQ(Visited(words).substr(0, 6), "....x.");
  roots_remove_internal(&roots_, &internal);
  EXPECT_EQ(Visited(words).substr(0, 6), "......");
}

TEST_F(Roots, CountOnlyTheWholeWordsOfAnUnalignedRange) {
  Cells cells = AllocateMany(3, 16);
  range words = RangeOf(cells.data(), 3);
  Begin({});
  shade_root(&marking_, &self_.grey, {words.start + 1, words.end - 1});
  Finish();
  EXPECT_EQ(Find(cells[1]), cells[1]);
  EXPECT_EQ(CountAllocated(cells), 1U);
}

}  // namespace
