#include <pthread.h>
#include <sched.h>

#include "tests/support/output.h"

extern "C" {
#include "gc/settings/machine.h"
}

namespace {

constexpr uint64_t kMiB = 1 << 20;

unsigned AllowedCpus() {
  cpu_set_t cpus;
  sched_getaffinity(0, sizeof cpus, &cpus);
  return CPU_COUNT(&cpus);
}

class Machine : public testing::Test {
 protected:
  void Join(const std::string &groups) {
    tree.Write("/proc/self/cgroup", groups);
  }

  // `controllers` is empty for cgroup v2.
  void Mount(const std::string &root, const std::string &point,
             const std::string &controllers = "") {
    mounts += "30 25 0:26 " + root + " " + point + " rw,nosuid shared:4 - " +
              (controllers.empty() ? "cgroup2 cgroup2 rw,nsdelegate"
                                   : "cgroup cgroup rw," + controllers) +
              "\n";
    tree.Write("/proc/self/mountinfo", mounts);
  }

  void Limit(const std::string &file, uint64_t mebibytes) {
    tree.Write(file, std::to_string(mebibytes * kMiB) + "\n");
  }

  machine Probe() { return machine_probe(tree.path().c_str()); }

  void ExitWithCpus() {
    std::filesystem::remove_all(tree.path());
    _exit(static_cast<int>(Probe().cpus));
  }

  ScratchFolder tree;
  std::string mounts = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n";
};

TEST_F(Machine, WithoutCgroupsFollowsTheAffinityOfTheStart) {
  const unsigned allowed = AllowedCpus();
  EXPECT_EQ(Probe().cpus, allowed);
  EXPECT_EQ(Probe().memory_limit, 0U);
  cpu_set_t usual;
  sched_getaffinity(0, sizeof usual, &usual);
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(sched_getcpu(), &one);
  ASSERT_EQ(sched_setaffinity(0, sizeof one, &one), 0);
  EXPECT_EQ(Probe().cpus, allowed);
  // This style starts the program anew, as taskset does.
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_EXIT(ExitWithCpus(), testing::ExitedWithCode(1), "");
  sched_setaffinity(0, sizeof usual, &usual);
}

TEST_F(Machine, V2TakesTheTightestAncestor) {
  Join("0::/a/b/c\n");
  Mount("/", "/cg");
  tree.Write("/cg/a/b/c/memory.max", "max\n");
  tree.Write("/cg/a/b/c/cpu.max", "max 100000\n");
  EXPECT_EQ(Probe().memory_limit, 0U);
  EXPECT_EQ(Probe().cpus, AllowedCpus());
  Limit("/cg/a/b/memory.max", 300);
  Limit("/cg/a/memory.max", 200);
  Limit("/cg/a/sibling/memory.max", 10);
  Limit("/memory.max", 10);
  tree.Write("/cg/a/cpu.max", "50000 100000\n");
  EXPECT_EQ(Probe().memory_limit, 200 * kMiB);
  EXPECT_EQ(Probe().cpus, 1U);
  Limit("/cg/a/b/c/memory.high", 100);
  EXPECT_EQ(Probe().memory_limit, 100 * kMiB);
}

TEST_F(Machine, QuotaRoundsUpButAddsNoCpus) {
  Join("0::/\n");
  Mount("/", "/cg");
  tree.Write("/cg/cpu.max", "110000 100000\n");
  EXPECT_EQ(Probe().cpus, std::min(2U, AllowedCpus()));
  EXPECT_EQ(Probe().quota, AllowedCpus() > 1 ? 1100000000U : 0);
  tree.Write("/cg/cpu.max", "25000 50000\n");
  EXPECT_EQ(Probe().quota, 500000000U);
  tree.Write("/cg/cpu.max", "900000000 1000\n");
  EXPECT_EQ(Probe().quota, 0U);
  EXPECT_EQ(Probe().cpus, AllowedCpus());
}

TEST_F(Machine, V1HasAPathForEachController) {
  Join("5:cpuset:/x\n4:cpu,cpuacct:/c\n3:memory:/m:1\n1:name=x:/\n0::/\n");
  Mount("/", "/cg/unified");
  Mount("/", "/cg/cpuset", "cpuset");
  Mount("/", "/cg/cpu", "cpu,cpuacct");
  Mount("/", "/cg/memory", "memory");
  tree.Write("/cg/cpu/c/cpu.cfs_quota_us", "-1\n");
  tree.Write("/cg/cpu/c/cpu.cfs_period_us", "100000\n");
  tree.Write("/cg/memory/memory.limit_in_bytes", "9223372036854771712\n");
  EXPECT_EQ(Probe().cpus, AllowedCpus());
  EXPECT_EQ(Probe().memory_limit, 0U);
  tree.Write("/cg/cpu/c/cpu.cfs_quota_us", "100000\n");
  Limit("/cg/memory/m:1/memory.limit_in_bytes", 64);
  EXPECT_EQ(Probe().cpus, 1U);
  EXPECT_EQ(Probe().memory_limit, 64 * kMiB);
}

TEST_F(Machine, V1SeesTheLimitOfAHiddenAncestor) {
  Join("3:memory:/task/box\n");
  Mount("/task/box", "/cg", "memory");
  tree.Write("/cg/memory.stat", "rss 1\nhierarchical_memory_limit 2097152\n");
  EXPECT_EQ(Probe().memory_limit, 2 * kMiB);
}

TEST_F(Machine, PathIsRelativeToTheRootOfTheMount) {
  Join("0::/my box/app\n");
  Mount("/my\\040box", "/c\\040g");
  Mount("/my", "/elsewhere");
  Limit("/c g/app/memory.max", 32);
  Limit("/elsewhere/memory.max", 1);
  EXPECT_EQ(Probe().memory_limit, 32 * kMiB);
}

TEST_F(Machine, ContainerThatCannotSeeItsPathUsesTheTop) {
  Limit("/cg/memory.max", 48);
  Limit("/outside/memory.max", 1);
  Mount("/", "/cg");
  for (const char *group : {"0::/docker/1234\n", "0::/../outside\n"}) {
    Join(group);
    EXPECT_EQ(Probe().memory_limit, 48 * kMiB) << group;
  }
  mounts.clear();
  Mount("/docker/1234", "/cg");
  Join("0::/");
  EXPECT_EQ(Probe().memory_limit, 48 * kMiB);
}

TEST_F(Machine, LongAndMalformedLinesAreSkipped) {
  Join("\nnonsense\n0::/a\n");
  mounts +=
      "9 1 0:1 / / rw - overlay o " + std::string(100000, 'x') + "\n - \n";
  Mount("/", "/cg");
  Limit("/cg/memory.max", 16);
  tree.Write("/cg/a/memory.max", "lots\n");
  tree.Write("/cg/a/cpu.max", "100 0\n");
  EXPECT_EQ(Probe().memory_limit, 16 * kMiB);
  EXPECT_EQ(Probe().cpus, AllowedCpus());
}

TEST_F(Machine, ProbeFitsTheSmallestStack) {
  Join("0::/a\n");
  Mount("/", "/cg");
  Limit("/cg/a/memory.max", 16);
  struct Job {
    const char *root;
    machine found;
  } job = {tree.path().c_str(), {}};
  auto run = [](void *arg) {
    Job *own = static_cast<Job *>(arg);
    own->found = machine_probe(own->root);
    return arg;
  };
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN);
  pthread_t thread;
  ASSERT_EQ(pthread_create(&thread, &attributes, run, &job), 0);
  pthread_join(thread, nullptr);
  pthread_attr_destroy(&attributes);
  EXPECT_EQ(job.found.memory_limit, 16 * kMiB);
}

}  // namespace
