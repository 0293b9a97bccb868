/* The heap's plain structures, each against a simple model. */
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <deque>
#include <map>
#include <vector>

#include "tests/support/heap_fixture.h"
#include "tests/support/seeded.h"

namespace {

using Arcs = std::array<std::deque<ring *>, ARCS>;

Arcs Walk(const tread &real) {
  Arcs arcs;
  for (unsigned which = 0; which < ARCS; which++) {
    ring *node = real.first[which];
    for (size_t i = 0; i < real.count[which]; i++, node = node->next) {
      arcs[which].push_back(node);
    }
  }
  return arcs;
}

void Append(std::deque<ring *> &to, std::deque<ring *> &from) {
  to.insert(to.end(), from.begin(), from.end());
  from.clear();
}

/* Inserts, removes or snaps `node`, in the tread and in the model. */
void MoveNode(tread &real, Arcs &model, ring *node, Random &random) {
  auto to = static_cast<arc>(random.Below(ARCS));
  arc_end end = random.OneIn(2) ? ARC_FRONT : ARC_BACK;
  bool linked = false;
  for (arc from : {ARC_ECRU, ARC_GREY, ARC_BLACK, ARC_WHITE}) {
    auto place = std::find(model[from].begin(), model[from].end(), node);
    if (place == model[from].end()) continue;
    model[from].erase(place);
    if (random.OneIn(3)) return tread_remove(&real, node, from);
    tread_snap(&real, node, from, to, end);
    linked = true;
  }
  if (!linked) tread_insert(&real, node, to, end);
  model[to].insert(end == ARC_FRONT ? model[to].begin() : model[to].end(),
                   node);
}

TEST(Tread, BehavesAsFourQueues) {
  Random random;
  /* With few nodes, arcs are often empty or the whole ring. */
  for (size_t size : {1, 2, 3, 5, 24}) {
    std::vector<ring> nodes(size);
    tread real{};
    Arcs model;
    auto &[ecru, grey, black, white] = model;
    for (int step = 0; step < 3000; step++) {
      unsigned action = random.Below(8);
      if (action == 0) {
        ASSERT_EQ(tread_advance_free(&real),
                  white.empty() ? nullptr : white.front());
        if (white.empty()) continue;
        black.push_back(white.front());
        white.pop_front();
      } else if (action == 1) {
        ASSERT_EQ(tread_advance_scan(&real),
                  grey.empty() ? nullptr : grey.back());
        if (grey.empty()) continue;
        black.push_front(grey.back());
        grey.pop_back();
      } else if (action == 2 && grey.empty()) {
        tread_unmark(&real);
        Append(ecru, black);
      } else if (action == 3 && grey.empty()) {
        tread_flip(&real);
        Append(white, ecru);
        Append(ecru, black);
      } else {
        MoveNode(real, model, &nodes[random.Below(size)], random);
      }
      ASSERT_TRUE(tread_check(&real)) << size << " nodes, step " << step;
      ASSERT_TRUE(Walk(real) == model) << size << " nodes, step " << step;
    }
  }
}

TEST(Tread, CheckNoticesAWrongCountPointerOrLink) {
  ring nodes[3];
  tread sound{};
  for (ring &node : nodes) tread_insert(&sound, &node, ARC_ECRU, ARC_BACK);
  tread_snap(&sound, &nodes[2], ARC_ECRU, ARC_WHITE, ARC_BACK);
  ASSERT_TRUE(tread_check(&sound));

  tread broken = sound;
  broken.count[ARC_WHITE]++;
  EXPECT_FALSE(tread_check(&broken));
  broken = sound;
  broken.first[ARC_WHITE] = &nodes[1];
  EXPECT_FALSE(tread_check(&broken));
  nodes[1].previous = &nodes[2];
  EXPECT_FALSE(tread_check(&sound));
}

TEST(SizeClass, IsTheSmallestThatFitsAndWastesUnderANinth) {
  unsigned smallest = 0;
  for (size_t size = 0; size <= SMALL_MAX; size++) {
    if (size_class_bytes(smallest) < size) smallest++;
    ASSERT_EQ(size_class_of(size), smallest) << size;
    size_t cell = size_class_bytes(smallest);
    ASSERT_TRUE(cell >= size && cell % GRANULE == 0) << size;
    ASSERT_TRUE(size > 256 ? 9 * (cell - size) < cell : cell - size <= GRANULE)
        << size;
  }
  EXPECT_EQ(smallest + 1, unsigned{SMALL_CLASSES});
}

TEST(SizeClass, GetsTheFewestPagesThatLeaveASixteenthOrLess) {
  for (unsigned size_class = 0; size_class < SMALL_CLASSES; size_class++) {
    uint32_t chosen = size_class_pages(size_class);
    for (size_t bytes = PAGE; bytes <= chosen * PAGE; bytes += PAGE) {
      ASSERT_EQ(16 * (bytes % size_class_bytes(size_class)) <= bytes,
                bytes == chosen * PAGE)
          << size_class;
    }
  }
}

using Segment = HeapFixture;

TEST_F(Segment, ReciprocalDividesExactlyInEverySizeClass) {
  const uint32_t count = (1 << 19) / PAGE;
  for (unsigned size_class = 0; size_class < SMALL_CLASSES; size_class++) {
    ASSERT_LE(size_class_pages(size_class), count);
    size_t size = size_class_bytes(size_class);
    pages taken = page_pool_take(&heap_.pool, {count, count, 1}).pages;
    segment *made = segment_create(&heap_.table, taken, 2 * size_class, size);
    /* The quotient never falls, so each cell's two ends prove the rest. */
    for (size_t offset = 0; offset < count * PAGE; offset += size) {
      size_t last = std::min(offset + size, count * PAGE) - 1;
      ASSERT_EQ(segment_cell_index(made, made->start + offset), offset / size);
      ASSERT_EQ(segment_cell_index(made, made->start + last), offset / size);
    }
    page_pool_give(&heap_.pool, segment_destroy(&heap_.table, made));
  }
}

TEST(Colour, ComesRoundAfterSevenFlipsAndIsNeverWhite) {
  uint8_t colour = FIRST_COLOUR;
  for (int flips = 1; flips <= 7; flips++) {
    colour = colour_after(colour);
    EXPECT_NE(colour, WHITE);
    EXPECT_EQ(colour == FIRST_COLOUR, flips == 7);
  }
}

TEST(Colour, SettlingYoungCellsAgreesWithOneAtATime) {
  Random random;
  const uint8_t palette[] = {WHITE, FIRST_COLOUR, LAST_COLOUR, YOUNG, SPARED};
  alignas(8) std::array<uint8_t, 5000> real;
  for (int step = 0; step < 500; step++) {
    const size_t cells = 1 + random.Below(random.OneIn(2) ? 40 : 4900);
    const uint8_t fate =
        random.OneIn(2) ? WHITE : 1 + random.Below(LAST_COLOUR);
    const bool all_young = random.OneIn(4);
    // What lies beyond the padding is another segment's.
    real.fill(YOUNG);
    std::fill(&real[cells], &real[round_up(cells, 8)], WHITE);
    auto model = real;
    young_census expected = {};
    for (size_t i = 0; i < cells; i++) {
      real[i] = all_young ? YOUNG : palette[random.Below(std::size(palette))];
      model[i] = real[i] == YOUNG ? fate : real[i] == SPARED ? YOUNG : real[i];
      expected.young += real[i] == YOUNG;
      expected.used += model[i] != WHITE;
      expected.spared |= real[i] == SPARED;
    }
    const young_census census =
        colours_settle_young(real.data(), cells, fate, random.OneIn(2));
    ASSERT_EQ(real, model);
    ASSERT_EQ(census.young, expected.young);
    ASSERT_EQ(census.used, expected.used);
    ASSERT_EQ(census.spared, expected.spared);
  }
}

TEST(Colour, EightAtATimeAgreesWithOneAtATime) {
  Random random;
  alignas(8) std::array<uint8_t, 48> real;
  for (int step = 0; step < 5000; step++) {
    size_t cells = 1 + random.Below(real.size());
    size_t to = random.Below(cells + 1);
    size_t from = random.Below(to + 1);
    bool sparse = random.OneIn(2);
    real.fill(WHITE);
    for (size_t i = 0; i < cells; i++) {
      if (random.OneIn(10) == sparse) real[i] = 1 + random.Below(LAST_COLOUR);
    }
    auto model = real;

    size_t white = from;
    while (white < to && model[white] != WHITE) white++;
    ASSERT_EQ(colours_find_white(real.data(), from, to), white);
    size_t taken = from;
    while (taken < to && model[taken] == WHITE) taken++;
    ASSERT_EQ(colours_skip_white(real.data(), from, to), taken);

    uint8_t colour = random.Below(LAST_COLOUR + 1);
    colours_fill(real.data(), from, to, colour);
    std::fill(model.begin() + from, model.begin() + to, colour);
    ASSERT_TRUE(real == model) << "fill, step " << step;

    uint8_t live = 1 + random.Below(LAST_COLOUR);
    size_t survivors = 0;
    for (uint8_t &cell : model) {
      if (cell != live) cell = WHITE;
      survivors += cell == live;
    }
    ASSERT_EQ(colours_sweep(real.data(), cells, live), survivors);
    ASSERT_TRUE(real == model) << "sweep, step " << step;
  }
}

/* The longest stretches of pages that have one owner: first page to length. */
std::map<uint32_t, uint32_t> RunsOf(const std::vector<uint32_t> &owners,
                                    uint32_t id) {
  std::map<uint32_t, uint32_t> runs;
  for (uint32_t page = 1, first = 0; page < owners.size(); page++) {
    if (owners[page] != id) continue;
    if (owners[page - 1] != id) first = page;
    runs[first]++;
  }
  return runs;
}

TEST(SpanSet, CoalescesWithinASetAndFindsAWholeRunThatFits) {
  const uint32_t total = 400;
  Random random;
  std::vector<span> spans(total + 1);
  std::vector<uint32_t> owners(total);
  span_set sets[2] = {};
  for (uint32_t i = 0; i < 2; i++) {
    sets[i].spans = spans.data();
    sets[i].id = i + 1;
  }
  for (int step = 0; step < 3000; step++) {
    SCOPED_TRACE(step);
    span_set *set = &sets[random.OneIn(4)];
    pages added = {1 + random.Below(total - 1), 0};
    for (uint32_t page = added.first, most = random.Skewed(8);
         page < total && !owners[page] && added.count < most; added.count++) {
      owners[page++] = set->id;
    }
    span_set_add(set, added);
    ASSERT_TRUE(span_set_check(&sets[0]) && span_set_check(&sets[1]));

    /* Runs in one list differ by less than an eighth. */
    auto runs = RunsOf(owners, set->id);
    uint32_t wanted = random.Skewed(7);
    uint32_t longest = 0;
    uint32_t sure_fit = total;
    for (auto [first, count] : runs) {
      longest = std::max(longest, count);
      if (count >= wanted + wanted / 8) sure_fit = std::min(sure_fit, count);
    }
    pages largest = span_set_largest(set);
    ASSERT_EQ(largest.count, runs[largest.first]);
    ASSERT_GE(largest.count + largest.count / 8, longest);

    pages run = span_set_fit(set, wanted);
    ASSERT_TRUE(run.count || sure_fit == total);
    if (!run.count) continue;
    ASSERT_EQ(run.count, runs[run.first]);
    ASSERT_GE(run.count, wanted);
    ASSERT_LE(run.count, sure_fit + sure_fit / 8);
    if (!random.OneIn(3)) continue;
    pages part = {run.first + random.Below(run.count - wanted + 1), wanted};
    span_set_cut(set, run, part);
    std::fill_n(&owners[part.first], part.count, 0);
  }
}

}  // namespace
