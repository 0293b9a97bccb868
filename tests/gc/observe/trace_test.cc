#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <set>
#include <thread>

#include "tests/support/output.h"

extern "C" {
#include "gc/observe/trace.h"
}

namespace {

// Python's strict reader judges the JSON and its UTF-8. It prints an event a
// line: type, name, track, then the times of a span or the arguments.
constexpr char kReader[] = R"(
import json, sys
for e in json.load(open(sys.argv[1], encoding="utf-8")):
    rest = [e["ts"], e["dur"]] if e["ph"] == "X" else e["args"].values()
    print(e["ph"], e["name"], e["tid"], *map(ascii, rest))
)";

class Trace : public testing::Test {
 protected:
  std::string Events() {
    scratch.Write("/reader.py", kReader);
    std::string out = scratch.path() + "/events";
    std::string command = "python3 '" + scratch.path() + "/reader.py' '" +
                          path + "' >'" + out + "'";
    // NOLINTNEXTLINE(cert-env33-c): the test made these paths
    EXPECT_EQ(std::system(command.c_str()), 0) << "python3 refused the trace";
    return ReadFile(out);
  }

  // Opens the trace on a pipe, and returns the reading end.
  int OpenPipe() {
    std::string fifo = scratch.path() + "/pipe";
    EXPECT_EQ(mkfifo(fifo.c_str(), 0600), 0);
    int reader = open(fifo.c_str(), O_RDONLY | O_NONBLOCK);
    t = trace_open(fifo.c_str());
    return reader;
  }

  void Close() {
    trace_close(t);
    t = nullptr;
  }
  void TearDown() override { Close(); }

  ScratchFolder scratch;
  std::string path = scratch.path() + "/trace.json";
  std::string tid = std::to_string(gettid());
  trace *t = nullptr;
};

size_t CountSpans(const std::string &events) {
  std::vector<std::string> lines = Lines(events);
  return std::count_if(lines.begin(), lines.end(),
                       [](const std::string &line) { return line[0] == 'X'; });
}

TEST_F(Trace, FileIsCompleteJsonAfterEveryFlush) {
  scratch.Write("/trace.json", std::string(10000, 'x'));
  t = trace_open(path.c_str());
  EXPECT_TRUE(IsOneLineWith(Events(), "'ecru cycle'"));
  trace_span(t, "assist", 1001, 3500);
  trace_phase(t, "mark", 1000, 9000);
  trace_counter(t, "white", 42);
  trace_flush(t);
  std::string events = Events();
  EXPECT_TRUE(Contains(events, "X assist " + tid + " 1.001 2.499\n"));
  EXPECT_TRUE(Contains(events, "X mark 4194304 1.0 8.0\n"));
  EXPECT_TRUE(Contains(events, "C white " + tid + " 42\n"));
  trace_span(t, "flip", 2000, 1000);
  Close();
  EXPECT_EQ(Events(), events + "X flip " + tid + " 2.0 0.0\n");
}

TEST_F(Trace, NamesOfThreadsThatAreGoneStayText) {
  t = trace_open(path.c_str());
  std::thread([&] {
    prctl(PR_SET_NAME, "first");
    trace_span(t, "roots", 0, 1);
    prctl(PR_SET_NAME, "\"\\\n\x01é\xFF\xF0\x9F");
    trace_span(t, "roots", 2, 3);
  }).join();
  Close();
  std::string events = Events();
  EXPECT_TRUE(Contains(events, " 'first'\n"));
  EXPECT_TRUE(Contains(events, R"( '"\\\n\x01\xe9\ufffd\ufffd\ufffd')"));
}

TEST_F(Trace, EventsBeyondItsMemoryAreCounted) {
  t = trace_open(path.c_str());
  for (int i = 0; i < 65536 + 10; i++) trace_phase(t, "early", 0, 1);
  trace_flush(t);
  trace_phase(t, "late", 0, 1);
  Close();
  std::string events = Events();
  EXPECT_EQ(CountSpans(events), 65536U + 1);
  EXPECT_TRUE(Contains(events, "C dropped events " + tid + " 10\nX late"));
}

TEST_F(Trace, ThreadsThatRecordAndFlushLoseNothing) {
  t = trace_open(path.c_str());
  auto work = [&] {
    for (uint64_t i = 0; i < 20000; i++) {
      trace_span(t, "assist", i, i + 1);
      if (i % 500 == 0) trace_flush(t);
    }
  };
  std::thread threads[] = {std::thread(work), std::thread(work),
                           std::thread(work), std::thread(work)};
  for (std::thread &thread : threads) thread.join();
  Close();
  std::string events = Events();
  std::vector<std::string> lines = Lines(events);
  EXPECT_EQ(CountSpans(events), 80000U);
  EXPECT_EQ(std::set<std::string>(lines.begin(), lines.end()).size(),
            80000U + 5);  // and the name of each track
}

TEST_F(Trace, PipeGetsTheSameJson) {
  int reader = OpenPipe();
  trace_span(t, "roots", 0, 1);
  trace_flush(t);
  trace_span(t, "flip", 1, 2);
  Close();
  char json[4096] = {};
  ASSERT_GT(read(reader, json, sizeof json - 1), 0);
  close(reader);
  scratch.Write("/trace.json", json);
  EXPECT_EQ(CountSpans(Events()), 2U);
}

TEST_F(Trace, ClosedPipeGetsOneLineAndRaisesNoSignal) {
  auto handler = std::signal(SIGPIPE, SIG_DFL);
  close(OpenPipe());
  std::string said = StderrOf([&] {
    trace_span(t, "roots", 0, 1);
    trace_flush(t);
    trace_span(t, "roots", 0, 1);
    Close();
  });
  std::signal(SIGPIPE, handler);
  EXPECT_TRUE(IsOneLineWith(said, "cannot write the trace file"));
}

TEST_F(Trace, FailedWriteKeepsWhatWasFlushed) {
  t = trace_open(path.c_str());
  trace_span(t, "kept", 0, 1);
  trace_flush(t);
  for (int i = 0; i < 1000; i++) trace_span(t, "lost", 0, 1);
  rlimit usual;
  getrlimit(RLIMIT_FSIZE, &usual);
  rlimit small = {10000, usual.rlim_max};
  ASSERT_EQ(setrlimit(RLIMIT_FSIZE, &small), 0);
  std::string said = StderrOf([&] { Close(); });
  setrlimit(RLIMIT_FSIZE, &usual);
  EXPECT_TRUE(IsOneLineWith(said, "cannot write the trace file"));
  EXPECT_EQ(CountSpans(Events()), 1U);
}

TEST_F(Trace, FileThatCannotBeMadeGetsOneLineAndNoTrace) {
  ASSERT_EQ(mkfifo(path.c_str(), 0600), 0);
  for (const std::string &bad : {scratch.path() + "/no\nsuch/file", path}) {
    std::string said = StderrOf([&] {
      t = trace_open(bad.c_str());
      trace_span(t, "roots", 0, 1);
      trace_phase(t, "mark", 0, 1);
      trace_counter(t, "white", 1);
      trace_flush(t);
    });
    EXPECT_EQ(t, nullptr);
    EXPECT_TRUE(IsOneLineWith(said, "cannot make the trace file"));
  }
}

TEST_F(Trace, ForkedChildLeavesTheFileAlone) {
  t = trace_open(path.c_str());
  trace_span(t, "parent", 0, 1);
  pid_t child = fork();
  if (child == 0) {
    trace_span(t, "child", 0, 1);
    Close();
    _exit(0);
  }
  ASSERT_EQ(waitpid(child, nullptr, 0), child);
  Close();
  EXPECT_EQ(CountSpans(Events()), 1U);
}

}  // namespace
