// Statistics, the log, the trace, the Prometheus text and the verifier of a
// running heap.
#include <gmock/gmock.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <numeric>

#include "tests/mutator_api/support.h"

namespace {

using testing::ContainsRegex;
using testing::MatchesRegex;

using Statistics = FreshCollector;
using Log = FreshCollector;
using Trace = FreshCollector;
using Prometheus = FreshCollector;
using Verifier = FreshCollector;

constexpr char kOddName[] = "a\"b\\c\nd\xff}";

// Has the calling thread pause in every way. It needs scan_threads=0 and
// heap_limit=8M.
void PauseInEveryWay() {
  Node *list = MakeList(kMiB / sizeof(Node));
  Churn(16 * kMiB);
  void *kept = ecru_alloc(4 * kMiB);
  EXPECT_EQ(ecru_alloc(4 * kMiB), nullptr);
  std::atomic<bool> polling{false}, done{false};
  Thread collector([&] {
    WaitFor(polling);
    ecru_collect();
    done = true;
  });
  for (polling = true; !done;) ecru_safepoint();
  hold(list);
  hold(kept);
}

std::string PrometheusText() {
  std::string text(64 * kKiB, '\0');
  text.resize(ecru_format_stats(text.data(), text.size()));
  return text;
}

TEST_F(Statistics, CountEveryKindOfPause) {
  Start("scan_threads=0,heap_limit=8M");
  PauseInEveryWay();
  uint64_t count = 0, total_ns = 0;
  for (auto kind : {ECRU_PAUSE_ROOTS, ECRU_PAUSE_FLIP, ECRU_PAUSE_ASSIST,
                    ECRU_PAUSE_STALL, ECRU_PAUSE_PAGES}) {
    ecru_pauses pauses = Pauses(kind);
    EXPECT_GT(pauses.count, 0U) << "kind " << kind;
    EXPECT_EQ(std::accumulate(pauses.buckets, std::end(pauses.buckets), 0UL),
              pauses.count);
    EXPECT_GE(ecru_pause_percentile(&pauses, 100), pauses.max_ns);
    count += pauses.count;
    total_ns += pauses.total_ns;
  }
  ecru_pauses any = Pauses(ECRU_PAUSE_ANY);
  EXPECT_EQ(any.count, count);
  EXPECT_EQ(any.total_ns, total_ns);
  EXPECT_EQ(ecru_get_pauses(ecru_pause_kind(ECRU_PAUSE_PAGES + 1), &any),
            EINVAL);
}

TEST_F(Statistics, PercentileIsTheBoundOfItsBucket) {
  ecru_pauses pauses{};
  EXPECT_EQ(ecru_pause_percentile(&pauses, 99), 0U);
  pauses.count = 100;
  pauses.buckets[40] = 99;
  pauses.buckets[81] = 1;
  pauses.max_ns = 6 << 20;
  EXPECT_EQ(ecru_pause_percentile(&pauses, 0), 5U << 10);
  EXPECT_EQ(ecru_pause_percentile(&pauses, 99), 5U << 10);
  EXPECT_EQ(ecru_pause_percentile(&pauses, 99.5), 6U << 20);
}

TEST_F(Statistics, DescribeTheHeap) {
  Node *list = MakeList(4 * kMiB / sizeof(Node));
  void *data = ecru_alloc_data(8 * kMiB);
  ecru_collect();
  ecru_stats before = Stats();
  ecru_collect();
  ecru_stats stats = Stats();
  EXPECT_NEAR(stats.live_bytes, 12 * kMiB, 256 * kKiB);
  EXPECT_NEAR(stats.allocated_bytes, 12 * kMiB, 256 * kKiB);
  EXPECT_NEAR(stats.heap_bytes - stats.free_bytes, 12 * kMiB, 512 * kKiB);
  EXPECT_NEAR(stats.scanned_bytes - before.scanned_bytes,
              (stats.cycles - before.cycles) * 4 * kMiB, 256 * kKiB);
  EXPECT_GE(stats.peak_heap_bytes, stats.heap_bytes);
  EXPECT_GT(stats.goal_bytes, stats.live_bytes);
  EXPECT_GT(stats.metadata_bytes, 0U);
  EXPECT_GT(stats.mark_ns, before.mark_ns);
  hold(list);
  hold(data);
}

TEST_F(Statistics, FitTheStructureThatTheProgramWasCompiledWith) {
  ecru_collect();
  ecru_stats two[2];
  std::memset(two, 0xff, sizeof two);
  ecru_abi_stats(two, sizeof two->cycles);
  EXPECT_EQ(two[0].cycles, 1U);
  EXPECT_EQ(two[0].flip_retries, UINT64_MAX);
  ecru_abi_stats(two, sizeof two[0] + sizeof two->cycles);
  EXPECT_EQ(two[1].cycles, 0U);
  EXPECT_EQ(two[1].flip_retries, UINT64_MAX);
}

TEST_F(Log, GivesTheFiguresOfACycleAndNamesTheThreadThatDelayedIt) {
  setenv("ECRU_LOG", "1", 1);
  std::string said = StderrOf([] {
    Start("signal=off");
    std::atomic<bool> done{false};
    {
      Thread slow([&] {
        prctl(PR_SET_NAME, "slow\npoke");
        for (; !done; ecru_safepoint()) usleep(5000);
      });
      RepeatUntil([] { return Stats().flip_retries > 3; }, ecru_collect);
      done = true;
    }
    ecru_shutdown();
  });
  EXPECT_THAT(said, ContainsRegex("thread [0-9]+ .slow.{1,4}poke"));
  for (const std::string &line : Lines(said)) {
    for (const char *word :
         {"ecru: cycle ", "live", "heap", "mark", "pause", "retr", "assist"}) {
      EXPECT_TRUE(Contains(line, word));
    }
  }
}

double FigureAfter(const std::string &line, const std::string &words) {
  return std::stod(line.substr(line.find(words) + words.size()));
}

// Without collector threads, the one thread does all the marking in assists.
TEST_F(Log, TellsWhatAThreadLostInManyShortAssists) {
  const std::string said = StderrOf([] {
    Start("scan_threads=0");
    Node *list = MakeList(300000);
    ecru_collect();
    ASSERT_EQ(ecru_set("log", "on"), 0);
    const uint64_t cycles = Stats().cycles;
    RepeatUntil([=] { return Stats().cycles > cycles; },
                [] { Churn(kMiB / 4); });
    EXPECT_TRUE(IsList(list, 300000));
    ecru_shutdown();
  });
  const std::string line = Lines(said).at(0);
  EXPECT_GT(FigureAfter(line, "longest wait"), 0);
  EXPECT_GE(FigureAfter(line, "one thread lost"),
            FigureAfter(line, "assists") / 2);
  EXPECT_GT(FigureAfter(line, "assists and stalls"), 0);
  EXPECT_LE(FigureAfter(line, "assists and stalls"), 100);
}

TEST_F(Log, NamesTheRootRangeThatDelayedAFlip) {
  std::vector<char> range(32 * kMiB);
  std::string said = StderrOf([&] {
    Start("log=on");
    ASSERT_EQ(ecru_add_roots(range.data(), range.size()), 0);
    ecru_collect();
    ecru_shutdown();
  });
  EXPECT_TRUE(Contains(said, "an added range"));
}

// Python's strict reader judges the JSON and its UTF-8. It prints each kind of
// event once: its type, its name and the name of its track.
constexpr char kReader[] = R"(
import json, sys
events = json.load(open(sys.argv[1], encoding="utf-8"))
tracks = {e["tid"]: e["args"]["name"] for e in events if e["ph"] == "M"}
kinds = {(e["ph"], e["name"], ascii(tracks.get(e["tid"]))) for e in events}
for kind in sorted(kinds): print(*kind)
)";

std::string KindsOfEvent(const ScratchFolder &scratch) {
  scratch.Write("/reader.py", kReader);
  std::string command =
      "cd '" + scratch.path() + "' && python3 reader.py trace.json >kinds";
  EXPECT_EQ(std::system(command.c_str()), 0) << "python3 refused the trace";
  return ReadFile(scratch.path() + "/kinds");
}

TEST_F(Trace, HasPhasesArcsAndEachThreadsPauses) {
  ScratchFolder scratch;
  setenv("ECRU_TRACE", (scratch.path() + "/trace.json").c_str(), 1);
  Start("scan_threads=0,heap_limit=8M");
  OnOwnThread([] {
    prctl(PR_SET_NAME, kOddName);
    PauseInEveryWay();
  });
  ecru_shutdown();
  std::string kinds = KindsOfEvent(scratch);
  for (std::string phase : {"mark", "flip"}) {
    EXPECT_TRUE(Contains(kinds, "X " + phase + " 'ecru cycle'"));
  }
  for (std::string pause : {"roots", "flip", "assist", "stall", "pages"}) {
    EXPECT_TRUE(Contains(kinds, "X " + pause + R"( 'a"b\\c\nd\ufffd}')"));
  }
  for (std::string arc : {"white", "black", "ecru", "grey"}) {
    EXPECT_THAT(kinds, ContainsRegex("C [a-z ]*" + arc));
  }
}

TEST_F(Trace, IsCompleteWhenTheProgramExitsInTheMiddleOfACycle) {
  // The child is a new run of this test, and must agree on the folder.
  ScratchFolder scratch;
  setenv("ECRU_TRACE", (scratch.path() + "/trace.json").c_str(), 0);
  auto run = [&] {
    std::filesystem::remove(scratch.path());
    Start("stress=on");
    WaitForCycles(3);
    std::exit(0);
  };
  EXPECT_EXIT(run(), testing::ExitedWithCode(0), "^$");
  EXPECT_TRUE(Contains(KindsOfEvent(scratch), "X mark"));
}

TEST_F(Prometheus, TextIsWellFormedWhateverAThreadIsCalled) {
  std::string text;
  OnOwnThread([&] {
    prctl(PR_SET_NAME, kOddName);
    Churn(kMiB);
    ecru_collect();
    text = PrometheusText();
  });
  EXPECT_TRUE(Contains(text, "\necru_cycles_total 1\n"));
  EXPECT_TRUE(Contains(text, "\necru_threads 2\n"));
  EXPECT_TRUE(Contains(text, R"(name="a\"b\\c\nd)"
                             "\uFFFD}\"} 1"));
  const std::string label = R"([a-z]+="([^"\]|\\["\n])*")";
  auto well_formed =
      MatchesRegex("# (HELP|TYPE) ecru_[a-z_]+ .+|ecru_[a-z_]+([{]" + label +
                   "(," + label + ")*[}])? [0-9]+([.][0-9]+)?");
  EXPECT_THAT(Lines(text), testing::Each(well_formed));
}

TEST_F(Prometheus, TextIsCutAsBySnprintf) {
  Start("scan_threads=0");
  const std::string whole = PrometheusText();
  char buffer[32];
  std::memset(buffer, 'x', sizeof buffer);
  EXPECT_EQ(ecru_format_stats(nullptr, 0), whole.size());
  EXPECT_EQ(ecru_format_stats(buffer, 20), whole.size());
  EXPECT_EQ(buffer, whole.substr(0, 19));
  EXPECT_EQ(buffer[20], 'x');
}

TEST_F(Prometheus, MayBeReadWhileThreadsComeAndGo) {
  Start("stress=on");
  std::atomic<bool> done{false};
  Thread scraper([&] {
    while (!done) EXPECT_TRUE(Contains(PrometheusText(), "{tid="));
  });
  for (int i = 0; i < 5; i++) {
    OnThreads(40, [](int) { Sleep(2); });
    ecru_collect();
  }
  done = true;
}

// With scan_threads=0 and stress=on: allocates until a marking has given this
// thread a new run, and returns a cell of it.
void *CellMadeInAMarking() {
  for (;;) {
    const uint64_t cycles = Stats().cycles;
    const bool marking = ecru_abi_marking;
    void *cell = nullptr;
    for (size_t i = 0; i <= ECRU_ABI_RUN_BYTES / 256; i++) {
      cell = ecru_alloc(256);
    }
    if (marking && ecru_abi_marking && Stats().cycles == cycles) return cell;
  }
}

bool BarrierPassesOver(const void *cell) {
  const ecru_abi_head *head = ecru_abi_own_head();
  return reinterpret_cast<uintptr_t>(cell) - head->black_start <
         head->black_size;
}

constexpr char kVerified[] = "verify=strict,stress=on,scan_threads=0";

TEST_F(Verifier, ChecksMarkingsWithTheBarriersFilterAndWithout) {
  Start(kVerified);
  Node *list = MakeList(kMiB / sizeof(Node));
  auto **slots = static_cast<void **>(ecru_alloc_array(256, sizeof(void *)));
  size_t stores[2] = {};
  for (size_t i = 0; Stats().cycles < 12; i++) {
    void *cell = CellMadeInAMarking();
    stores[BarrierPassesOver(cell)]++;
    ecru_store(&slots[i % 256], cell);
  }
  EXPECT_GT(stores[false], 0U);
  EXPECT_GT(stores[true], 0U);
  hold(list);
}

TEST_F(Verifier, ReportsAPlainStoreOfANewObject) {
  auto store_plainly = [] {
    Start(kVerified);
    Node *list = MakeList(kMiB / sizeof(Node));
    void **chain = nullptr;
    while (Stats().cycles < 12) {
      auto **link = static_cast<void **>(CellMadeInAMarking());
      link[1] = ecru_alloc(256);
      ecru_store(link, static_cast<void *>(chain));
      chain = link;
    }
    hold(list);
    hold(chain);
  };
  EXPECT_DEATH(store_plainly(), "offset 8.*survives only by luck");
}

/* Copies an address a byte at a time, as a node that packs keys might come to
   hold it. */
void Spell(void *word, const void *address) {
  auto bits = reinterpret_cast<uintptr_t>(address);
  for (size_t i = 0; i < sizeof bits; i++) {
    static_cast<volatile uint8_t *>(word)[i] = bits >> 8 * i;
  }
}

/* The lists are reachable only through such words, so all must be kept. */
void SpellLists(const char *settings) {
  Start(settings);
  constexpr size_t kLists = 64;
  auto **words = static_cast<Node **>(ecru_alloc_array(kLists, sizeof(Node *)));
  Node *ballast = MakeList(kMiB / sizeof(Node));
  ecru_collect();
  for (size_t i = 0; Stats().cycles + Stats().young_cycles < 200; i++) {
    Node **word = &words[i % kLists];
    if (i >= kLists && !IsList(*word, 100)) _exit(1);
    Node *list = MakeList(100);
    Spell(word, list);
    hold(list);
    Churn(4 * kKiB);
  }
  hold(ballast);
  _exit(0);
}

TEST_F(Verifier, KeepsWhatBytesSeemToPointToAndSaysSo) {
  for (const char *settings :
       {"verify=on,stress=on,scan_threads=0", "verify=on,young_size=64K",
        "verify=on,stress=on,young_size=64K"}) {
    EXPECT_EXIT(SpellLists(settings), testing::ExitedWithCode(0),
                "or data that looks like a pointer: slot 0x.*which is kept.*"
                "cannot tell")
        << settings;
  }
}

}  // namespace
