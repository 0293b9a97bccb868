#include <unistd.h>

#include <csignal>
#include <cstring>
#include <random>

#include "tests/support/output.h"

extern "C" {
#include "gc/settings/table.h"
#include "tests/gc/settings/settings_fuzz.h"
}

namespace {

constexpr int64_t kKiB = 1024, kMiB = 1024 * kKiB, kGiB = 1024 * kMiB;
constexpr int64_t kSecond = 1000000000;

settings Defaults(unsigned cpus = 1, uint64_t memory_limit = 0) {
  machine host = {cpus, memory_limit, 0};
  settings defaults;
  settings_default(&defaults, &host);
  return defaults;
}

std::string ValueOf(const settings &all, const setting &row) {
  char buffer[1024];
  text out = text_in(buffer, sizeof buffer);
  setting_print_value(&out, &row, &all);
  return buffer;
}

std::string Summary(const settings &all) {
  return StderrOf([&] { settings_print(&all); });
}

class Settings : public testing::Test {
 protected:
  using Values = std::initializer_list<const char *>;

  int Assign(const char *name, const char *value, bool running = false) {
    int error = 0;
    said = StderrOf([&] { error = settings_assign(&s, name, value, running); });
    return error;
  }

  int Parse(const char *list) {
    int error = 0;
    said = StderrOf([&] { error = settings_parse(&s, list); });
    return error;
  }

  void ReadEnvironment(std::vector<const char *> entries) {
    entries.push_back(nullptr);
    char **real = environ;
    said = StderrOf([&] {
      environ = const_cast<char **>(entries.data());
      settings_read_environment(&s);
      environ = real;
    });
  }

  void ExpectRead(const char *name, int64_t &field, int64_t expected,
                  Values values) {
    for (const char *value : values) {
      field = expected + 1;
      EXPECT_EQ(Assign(name, value), 0) << said;
      EXPECT_EQ(field, expected) << name << "=" << value;
      EXPECT_EQ(said, "");
    }
  }

  void ExpectRefused(const char *name, Values values, const char *why = "") {
    std::string before = Summary(s);
    for (const char *value : values) {
      EXPECT_EQ(Assign(name, value), EINVAL) << name << "=" << value;
      EXPECT_TRUE(IsOneLineWith(said, std::string(name) + "=" + value));
      EXPECT_TRUE(Contains(said, why));
      EXPECT_EQ(Summary(s), before);
    }
  }

  settings s = Defaults();
  std::string said;
};

TEST_F(Settings, DefaultsAreTheDocumentedNumbers) {
  EXPECT_EQ(s.scan_order, SCAN_DEPTH);
  EXPECT_EQ(s.scan_quantum, 32 * kKiB);
  EXPECT_EQ(CPU_COUNT(&s.scan_cpus), 0);
  EXPECT_EQ(s.heap_growth, 100);
  EXPECT_EQ(s.heap_min, 8 * kMiB);
  EXPECT_EQ(s.flip_budget, 200000);
  EXPECT_EQ(s.release_delay, 5 * kSecond);
  EXPECT_EQ(s.signal, SIGURG);
  EXPECT_FALSE(s.log || s.verify || s.stress || s.help || s.trace[0]);
}

TEST_F(Settings, DefaultsFollowTheMachine) {
  EXPECT_EQ(Defaults(1).scan_threads, 1);
  EXPECT_EQ(Defaults(11).scan_threads, 2);
  EXPECT_EQ(Defaults(128).scan_threads, 8);
  EXPECT_EQ(Defaults(1, 0).heap_limit, 0);
  EXPECT_EQ(Defaults(1, kGiB).heap_limit, 896 * kMiB);
  EXPECT_EQ(Defaults(1, 4096).heap_limit, kMiB);
}

TEST_F(Settings, SizesAreReadAsPeopleTypeThem) {
  ExpectRead(
      "heap_limit", s.heap_limit, 512 * kMiB,
      {"512M", "512m", "512MB", "512 MiB", "512Mi", " 512mb\r", "\"512M\"\r",
       "' 512 M '", "0.5G", ".5g", "524288k", "536870912"});
  ExpectRead("heap_limit", s.heap_limit, 1536 * kMiB, {"1.5G", "1.500 GB"});
  ExpectRead("heap_limit", s.heap_limit, 2048 * kGiB, {"2T"});
  ExpectRead("heap_limit", s.heap_limit, 0, {"off", "None", "0", "0M"});
  ExpectRead("scan_quantum", s.scan_quantum, 256, {"256", "256B", "0.25K"});
}

TEST_F(Settings, DoubtfulSizesAreRefused) {
  ExpectRefused("heap_limit", {"512"}, "add a unit");
  ExpectRefused("heap_limit", {"1,5G", "1,000M"}, "comma");
  ExpectRefused(
      "heap_limit",
      {"-1", "G", ".", "1.5", "1e9", "0x100000", "1G1", "1 2G", "5ms", "1023K",
       "0.00000000001K", "16777216T", "\"1G", "18446744073709551616"},
      "from 1M to 256T");
  ExpectRefused("scan_quantum", {"0", "255", "1.1G"}, "from 256B to 1G");
}

TEST_F(Settings, DurationsNeedAUnitUnlessZero) {
  ExpectRead("flip_budget", s.flip_budget, 200000,
             {"200us", "200 US", "200µs", "0.2ms", "200000ns", "0.0002s"});
  ExpectRead("release_delay", s.release_delay, 5400 * kSecond,
             {"1.5h", "90min", "90m", "5400 seconds"});
  ExpectRead("release_delay", s.release_delay, 0, {"0", "0s"});
  ExpectRefused("release_delay", {"5"}, "add a unit");
  ExpectRefused("release_delay", {"25h", "-1s", "1G"}, "from 0 to 24h");
  ExpectRefused("flip_budget", {"0", "999ns", "11s"}, "from 1us to 10s");
}

TEST_F(Settings, NumbersKeepToTheirRanges) {
  ExpectRead("scan_threads", s.scan_threads, 0, {"0"});
  ExpectRead("scan_threads", s.scan_threads, 256, {"256", "+256", "0256"});
  ExpectRead("scan_nice", s.scan_nice, -20, {"-20"});
  ExpectRead("heap_growth", s.heap_growth, 25, {"25", "25%", "25 %"});
  ExpectRefused("scan_threads", {"257", "-1", "two", "1.5", "2x", "2%", "-"});
  ExpectRefused("scan_nice", {"-21", "20", "+-1"}, "from -20 to 19");
  ExpectRefused("heap_growth", {"0", "10001", "%", "1.000"});
}

TEST_F(Settings, WordsAreReadInAnyCase) {
  for (const char *on : {"on", "TRUE", "Yes", "1"}) {
    for (const char *off : {"OFF", "false", "no", "0"}) {
      EXPECT_TRUE(Assign("LOG", on) == 0 && s.log) << on;
      EXPECT_TRUE(Assign(" Log ", off) == 0 && !s.log) << off;
    }
  }
  ExpectRefused("log", {"2", "onn", "on true"}, "on or off");
  ExpectRead("scan_order", s.scan_order, SCAN_BREADTH, {"Breadth"});
  ExpectRefused("scan_order", {"wide"}, "depth or breadth");
  ExpectRead("barrier", s.barrier, 1, {"Pages"});
  ExpectRead("barrier", s.barrier, 2, {"none"});
  ExpectRefused("barrier", {"off", "page"}, "explicit, pages or none");
  ExpectRead("young_size", s.young_size, 0, {"Off", "0"});
  ExpectRead("young_size", s.young_size, 4 << 20, {"4M"});
  ExpectRead("young_size", s.young_size, SIZE_AUTO, {"AUTO"});
  ExpectRefused("young_size", {"on", "4", "-1", "1T"}, "auto, off or a size");
  ExpectRead("scan_ratio", s.scan_ratio, 4, {"4"});
  ExpectRead("scan_ratio", s.scan_ratio, 0, {"auto"});
  ExpectRefused("scan_ratio", {"0", "201"}, "auto or a number from 1 to 200");
}

TEST_F(Settings, OnlyUsableSignalsAreAccepted) {
  ExpectRead("signal", s.signal, SIGUSR2,
             {"SIGUSR2", "usr2", std::to_string(SIGUSR2).c_str()});
  ExpectRead("signal", s.signal, SIGRTMIN + 3, {"RTMIN+3", "sigrtmin + 3"});
  ExpectRead("signal", s.signal, SIGRTMAX - 1, {"SIGRTMAX-1"});
  ExpectRead("signal", s.signal, SIGRTMAX, {"RTMAX"});
  ExpectRead("signal", s.signal, 0, {"off", "0"});
  ExpectRefused("signal", {"KILL", "9", "SIGSTOP", "SEGV", "11", "BUS", "ABRT",
                           "32", "33", "65", "RTMIN-1", "RTMAX+1", "RTMIN+31",
                           "RTMAX-31", "SIG", "on"});
}

TEST_F(Settings, CpuListsAreRangesAndSingles) {
  ASSERT_EQ(Assign("scan_cpus", "1023, 0,2 - 3,3"), 0);
  EXPECT_EQ(CPU_COUNT(&s.scan_cpus), 4);
  EXPECT_TRUE(Contains(Summary(s), "ECRU_SCAN_CPUS=0,2-3,1023 "));
  ExpectRefused("scan_cpus", {"1024", "3-2", "0,", ",0", "1-", "-1", "0 1"});
  ASSERT_EQ(Assign("scan_cpus", "any"), 0);
  EXPECT_EQ(CPU_COUNT(&s.scan_cpus), 0);
}

TEST_F(Settings, TraceIsAPathAndNotASwitch) {
  ASSERT_EQ(Assign("trace", "'/My Traces/A.json'\r"), 0);
  EXPECT_STREQ(s.trace, "/My Traces/A.json");
  ExpectRefused("trace", {"1", "on"}, "path");
  EXPECT_EQ(Assign("trace", std::string(PATH_MAX, 'x').c_str()), EINVAL);
  EXPECT_TRUE(IsOneLineWith(said, "x... is not off or the path"));
  ASSERT_EQ(Assign("trace", "off"), 0);
  EXPECT_STREQ(s.trace, "");
}

TEST_F(Settings, EmptyValueChangesNothingAndNullIsRefused) {
  s.heap_growth = 7;
  for (const char *empty : {"", " \r", "\"\""}) {
    EXPECT_EQ(Assign("heap_growth", empty), 0);
  }
  EXPECT_EQ(Assign("heap_growth", nullptr), EINVAL);
  EXPECT_EQ(Assign(nullptr, "1"), EINVAL);
  EXPECT_EQ(s.heap_growth, 7);
}

TEST_F(Settings, SomeAreFixedWhileRunning) {
  for (const char *name : {"signal", "trace", "verify"}) {
    EXPECT_EQ(Assign(name, "off", true), EBUSY);
    EXPECT_TRUE(IsOneLineWith(said, name));
  }
  EXPECT_EQ(s.signal, SIGURG);
  EXPECT_EQ(Assign("scan_threads", "3", true), 0);
  EXPECT_EQ(s.scan_threads, 3);
}

TEST_F(Settings, MessageStaysOneLineOfText) {
  EXPECT_EQ(Assign("log", "a\nb\x1b[2J\xff"), EINVAL);
  EXPECT_EQ(said, "ecru: log=a\\nb\\x1b[2J\\xff is not on or off\n");
  EXPECT_EQ(Assign("a\nb", "1"), EINVAL);
  EXPECT_TRUE(IsOneLineWith(said, "a\\nb"));
}

TEST_F(Settings, ListKeepsCommasInsideValues) {
  ASSERT_EQ(Parse("scan_cpus=0,2-3,log=on, trace = \"a,b=c\" ,,heap_min=,"), 0);
  EXPECT_EQ(CPU_COUNT(&s.scan_cpus), 3);
  EXPECT_TRUE(s.log);
  EXPECT_STREQ(s.trace, "a,b=c");
  EXPECT_EQ(Parse(""), 0);
  EXPECT_EQ(Parse(nullptr), 0);
}

TEST_F(Settings, ListAppliesWholeOrNotAtAll) {
  const char *cases[][2] = {
      {"log=on,heap_limit=1,5G", "heap_limit=1,5G"},
      {"log=on,verify", "\"verify\" is not name=value"},
      {"log=on,trace='a,help=1", "closing quote"},
      {"log=on,heap_limt=1G", "did you mean heap_limit?"},
      {"log=on,=1", "\"\" is not a setting"},
  };
  for (auto [list, message] : cases) {
    EXPECT_EQ(Parse(list), EINVAL) << list;
    EXPECT_TRUE(IsOneLineWith(said, message));
    EXPECT_FALSE(s.log);
  }
}

TEST_F(Settings, EnvironmentOverridesQuietly) {
  ASSERT_EQ(Parse("scan_threads=2,heap_growth=50"), 0);
  ReadEnvironment({"ECRU_SCAN_THREADS=\"4\"\r", "ECRU_HEAP_GROWTH=",
                   "ECRU_TRACE=a=b,c", "ECRUX=1", "LOG=1", "ECRU_HELP"});
  EXPECT_EQ(said, "");
  EXPECT_EQ(s.scan_threads, 4);
  EXPECT_EQ(s.heap_growth, 50);
  EXPECT_STREQ(s.trace, "a=b,c");
  EXPECT_FALSE(s.log);
}

TEST_F(Settings, BadVariableGetsOneLineAndSparesTheOthers) {
  ReadEnvironment({"ECRU_SCAN_THREADS=two", "ECRU_LOG=1"});
  EXPECT_EQ(said,
            "ecru: ECRU_SCAN_THREADS=two is not a number from 0 to 256; "
            "using 1\n");
  EXPECT_EQ(s.scan_threads, 1);
  EXPECT_TRUE(s.log);
}

TEST_F(Settings, MisspeltVariableGetsTheNearestName) {
  const char *cases[][2] = {
      {"ECRU_SCAN_THREAD=1", "ECRU_SCAN_THREADS?"},
      {"ECRU_THREADS=1", "ECRU_SCAN_THREADS?"},
      {"ECRU_HAEP_LIMIT=1", "ECRU_HEAP_LIMIT?"},
      {"ECRU_LIMIT=1", "ECRU_HEAP_LIMIT?"},
      {"ECRU_HEAP_MAX=1", "ECRU_HEAP_LIMIT?"},
      {"ECRU_MAX_HEAP=1", "ECRU_HEAP_LIMIT?"},
      {"ECRU_LOGGING=1", "ECRU_LOG?"},
      {"ECRU_TRACE_FILE=1", "ECRU_TRACE?"},
  };
  for (auto [entry, nearest] : cases) {
    ReadEnvironment({entry});
    EXPECT_TRUE(IsOneLineWith(said, nearest));
  }
  EXPECT_EQ(Summary(s), Summary(Defaults()));
}

// A real group other than the effective one is what a setgid program sees.
void PrintSettingsWithRealGroup(gid_t group) {
  const char *program = "tests/gc/settings/print_settings";
  const char *variables[] = {"ECRU_SCAN_THREADS=7", nullptr};
  if (setregid(group, getegid()) == 0) {
    execle(program, program, nullptr, variables);
  }
  _exit(1);
}

TEST(SettingsDeathTest, PrivilegedProgramIgnoresTheEnvironment) {
  if (IsEmulated()) GTEST_SKIP() << "the kernel must start the program itself";
  EXPECT_EXIT(PrintSettingsWithRealGroup(getegid()), testing::ExitedWithCode(0),
              "ECRU_SCAN_THREADS=7 ");
  if (geteuid() != 0 ||
      ReadFile("/proc/self/gid_map").find("4294967295") == std::string::npos) {
    GTEST_SKIP() << "changing the real group needs root";
  }
  EXPECT_EXIT(PrintSettingsWithRealGroup(getegid() + 1),
              testing::ExitedWithCode(0), "ECRU_SCAN_THREADS=1 ");
}

TEST_F(Settings, HelpShowsEveryValueInForce) {
  ASSERT_EQ(Parse("heap_limit=1.5G,flip_budget=2ms,signal=rtmin+2,log=1"), 0);
  std::string help = Summary(s);
  EXPECT_EQ(Lines(help).size(), setting_count + 1);
  for (const char *part : {"ECRU_HEAP_LIMIT=1536M ", "ECRU_FLIP_BUDGET=2ms ",
                           "ECRU_SIGNAL=SIGRTMIN+2 ", "ECRU_LOG=on "}) {
    EXPECT_TRUE(Contains(help, part));
  }
}

TEST_F(Settings, ManualHasTheRowsOfTheTable) {
  std::vector<std::string> rows;
  for (const std::string &line : Lines(ReadFile("docs/settings.md"))) {
    if (line.rfind("## ", 0) == 0) break;
    if (line.rfind("| `", 0) == 0) rows.push_back(line);
  }
  ASSERT_EQ(rows.size(), setting_count);
  for (size_t i = 0; i < setting_count; i++) {
    const setting &row = setting_table[i];
    char allowed[256];
    text out = text_in(allowed, sizeof allowed);
    setting_print_allowed(&out, &row);
    std::string initial =
        row.initial ? "`" + ValueOf(s, row) + "`" : "from the machine";
    EXPECT_EQ(rows[i], "| `" + std::string(row.name) + "` | " + initial +
                           " | " + allowed + " | " + row.meaning +
                           (row.fixed ? " (fixed at the start) |" : " |"));
  }
}

TEST_F(Settings, SeededFuzzingBreaksNoPromise) {
  std::vector<std::string> words =
      Lines(ReadFile("tests/gc/settings/settings_fuzz.dict"));
  ASSERT_FALSE(words.empty());
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): repeatable
  said = StderrOf([&] {
    for (int run = 0; run < 2000; run++) {
      std::string input;
      for (size_t parts = random() % 6; parts > 0; parts--) {
        const std::string &quoted = words[random() % words.size()];
        input += random() % 8 ? quoted.substr(1, quoted.size() - 2)
                              : std::string(1, static_cast<char>(random()));
      }
      LLVMFuzzerTestOneInput(reinterpret_cast<const uint8_t *>(input.data()),
                             input.size());
    }
  });
  ASSERT_FALSE(said.empty());
  for (const std::string &line : Lines(said)) {
    ASSERT_EQ(line.rfind("ecru: ", 0), 0U) << line;
  }
}

}  // namespace
