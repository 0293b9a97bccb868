#include <cmath>
#include <cstring>
#include <map>
#include <set>
#include <thread>

#include "tests/support/c11.h"
#include "tests/support/output.h"

extern "C" {
#include "gc/observe/prometheus.h"
}

namespace {

ecru_pauses Read(pause_table &table, ecru_pause_kind kind) {
  ecru_pauses pauses;
  pauses_read(&table, kind, &pauses);
  return pauses;
}

TEST(Pauses, EachBucketEndsAtItsPublishedBound) {
  for (unsigned b = 0; b + 1 < ECRU_PAUSE_BUCKETS; b++) {
    uint64_t bound = uint64_t{5 + b % 4} << (b / 4);
    EXPECT_EQ(pause_bucket_bound(b), bound);
    pause_table table = {};
    pauses_add(&table, ECRU_PAUSE_FLIP, bound);
    pauses_add(&table, ECRU_PAUSE_FLIP, bound + 1);
    ecru_pauses pauses = Read(table, ECRU_PAUSE_FLIP);
    EXPECT_EQ(pauses.buckets[b], 1U) << b;
    EXPECT_EQ(pauses.buckets[b + 1], 1U) << b;
  }
}

TEST(Pauses, ExtremesLandInTheEndBuckets) {
  pause_table table = {};
  pauses_add(&table, ECRU_PAUSE_STALL, 0);
  pauses_add(&table, ECRU_PAUSE_STALL, UINT64_MAX - 1);
  ecru_pauses pauses = Read(table, ECRU_PAUSE_STALL);
  EXPECT_EQ(pauses.buckets[0], 1U);
  EXPECT_EQ(pauses.buckets[ECRU_PAUSE_BUCKETS - 1], 1U);
  EXPECT_EQ(pauses_percentile(&pauses, 100), UINT64_MAX - 1);
}

TEST(Pauses, AnyIsTheSumOfWhatAllThreadsAdd) {
  pause_table table = {};
  auto add = [&](ecru_pause_kind kind, uint64_t most) {
    for (uint64_t ns = 1; ns <= most; ns++) pauses_add(&table, kind, ns);
  };
  std::thread other(add, ECRU_PAUSE_ROOTS, 20000);
  add(ECRU_PAUSE_ROOTS, 20000);
  add(ECRU_PAUSE_PAGES, 3);
  other.join();
  ecru_pauses any = Read(table, ECRU_PAUSE_ANY);
  EXPECT_EQ(any.count, 40003U);
  EXPECT_EQ(any.total_ns, uint64_t{20000} * 20001 + 6);
  EXPECT_EQ(any.max_ns, 20000U);
  EXPECT_EQ(Read(table, ECRU_PAUSE_PAGES).max_ns, 3U);
}

TEST(Pauses, PercentileIsTheBoundAtTheNearestRank) {
  pause_table table = {};
  ecru_pauses pauses = Read(table, ECRU_PAUSE_ANY);
  EXPECT_EQ(pauses_percentile(&pauses, 50), 0U);
  for (int i = 0; i < 999; i++) pauses_add(&table, ECRU_PAUSE_FLIP, 100);
  pauses_add(&table, ECRU_PAUSE_FLIP, 1000);
  pauses = Read(table, ECRU_PAUSE_ANY);
  for (double percent : {-1.0, 0.0, 50.0, 99.9, std::nan("")}) {
    EXPECT_EQ(pauses_percentile(&pauses, percent), 112U) << percent;
  }
  for (double percent : {99.91, 100.0, 1e300}) {
    EXPECT_EQ(pauses_percentile(&pauses, percent), 1024U) << percent;
  }
}

class Prometheus : public testing::Test {
 protected:
  size_t Format(char *buffer, size_t size) {
    return prometheus_format(buffer, size, &stats, &pauses, threads.data(),
                             threads.size());
  }

  std::string Text() {
    std::string whole(Format(nullptr, 0), '?');
    Format(whole.data(), whole.size() + 1);
    return whole;
  }

  std::map<std::string, std::string> Samples() {
    std::map<std::string, std::string> samples;
    for (const std::string &line : Lines(Text())) {
      if (line[0] == '#') continue;
      size_t space = line.rfind(' ');
      auto added =
          samples.emplace(line.substr(0, space), line.substr(space + 1));
      EXPECT_TRUE(added.second) << "twice: " << line;
    }
    return samples;
  }

  ecru_stats stats = {};
  pause_table pauses = {};
  std::vector<thread_figures> threads;
};

TEST_F(Prometheus, EveryStatisticIsExported) {
  std::set<std::string> texts = {Text()};
  constexpr size_t kFields = sizeof stats / sizeof(uint64_t);
  for (size_t field = 0; field < kFields; field++) {
    uint64_t values[kFields] = {};
    values[field] = 7;
    std::memcpy(&stats, values, sizeof stats);
    EXPECT_TRUE(texts.insert(Text()).second) << "field " << field;
  }
}

TEST_F(Prometheus, UsesBaseUnitsAndTheRightTypes) {
  stats.mark_ns = 1050000000;
  stats.live_bytes = UINT64_MAX;
  EXPECT_TRUE(Contains(Text(),
                       "# TYPE ecru_mark_seconds_total counter\n"
                       "ecru_mark_seconds_total 1.050000000\n"));
  EXPECT_TRUE(Contains(Text(),
                       "# TYPE ecru_live_bytes gauge\n"
                       "ecru_live_bytes 18446744073709551615\n"));
}

TEST_F(Prometheus, EachFamilyIsOneGroupUnderItsHeading) {
  threads = {{1, "a", 0, 0}, {2, "a", 0, 0}};
  std::set<std::string> families;
  std::string family = "none yet";
  for (const std::string &line : Lines(Text())) {
    if (line.rfind("# HELP ", 0) == 0) {
      family = line.substr(7, line.find(' ', 7) - 7);
      EXPECT_TRUE(families.insert(family).second) << line;
    } else {
      EXPECT_EQ(line.find(family), line[0] == '#' ? 7U : 0U) << line;
    }
  }
  EXPECT_GT(Samples().size(), families.size());
}

TEST_F(Prometheus, HistogramIsCumulative) {
  for (uint64_t ns : {1024, 1025, 2000000000}) {
    pauses_add(&pauses, ECRU_PAUSE_FLIP, ns);
  }
  auto samples = Samples();
  std::string bucket = R"(ecru_pause_seconds_bucket{kind="flip",le=")";
  EXPECT_EQ(samples[bucket + "0.000001024\"}"], "1");
  EXPECT_EQ(samples[bucket + "0.000004096\"}"], "2");
  EXPECT_EQ(samples[bucket + "1.073741824\"}"], "2");
  EXPECT_EQ(samples[bucket + "+Inf\"}"], "3");
  EXPECT_EQ(samples[R"(ecru_pause_seconds_count{kind="flip"})"], "3");
  EXPECT_EQ(samples[R"(ecru_pause_seconds_sum{kind="flip"})"], "2.000002049");
  EXPECT_EQ(samples[R"(ecru_pause_max_seconds{kind="flip"})"], "2.000000000");
  EXPECT_EQ(samples[R"(ecru_pause_seconds_count{kind="roots"})"], "0");
}

TEST_F(Prometheus, ThreadNamesStayText) {
  threads = {{7, "a\"\\\n\té\xE2\x82", 64, 5},
             {8, "\xC0\xA2\xED\xA0\x80", 1, 0}};
  auto samples = Samples();
  EXPECT_EQ(
      samples
          [R"(ecru_thread_allocated_bytes_total{tid="7",name="a\"\\\n�é��"})"],
      "64");
  EXPECT_EQ(samples[R"(ecru_thread_pause_seconds_total{tid="8",name="�����"})"],
            "0.000000000");
}

TEST_F(Prometheus, ShortBufferGetsAPrefixAsFromSnprintf) {
  std::string whole = Text();
  for (size_t size : {size_t{1}, size_t{2}, size_t{1000}, whole.size()}) {
    std::string buffer(size + 1, '?');
    EXPECT_EQ(Format(buffer.data(), size), whole.size());
    EXPECT_EQ(buffer, whole.substr(0, size - 1) + '\0' + '?');
  }
}

}  // namespace
