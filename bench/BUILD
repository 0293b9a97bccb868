# The benchmarks; tools/bench builds and runs them.
#
#   allocators/   the interface that workloads use, and a header an allocator
#   harness/      options, clocks, the open-loop load and the output format
#   workloads/    one program a file; each takes --help
#   runner/       the cases, their targets and the tables

load("//tools:build.bzl", "C_OPTIONS")
load(":workloads.bzl", "workload")

cc_library(
    name = "harness",
    srcs = glob(["harness/*.c"]),
    hdrs = glob(["*/*.h"]),
    copts = C_OPTIONS,
    linkopts = ["-pthread"],
    linkstatic = True,
    visibility = ["//bench:__subpackages__"],
)

cc_library(
    name = "ecru",
    deps = ["//:shared"],
)

cc_library(
    name = "boehm",
    linkopts = ["-lgc"],
)

cc_library(name = "glibc")

cc_library(
    name = "mimalloc",
    linkopts = ["-lmimalloc"],
)

workload("trees")

workload("sessions")

workload("shifting")

workload("spike")

workload("oscillating")

workload("huge")

workload(
    "limit",
    allocators = ["ecru"],
)

workload(
    "metadata",
    allocators = ["ecru"],
)

sh_test(
    name = "smoke_test",
    size = "medium",
    srcs = ["smoke_test.sh"],
    data = [
        ":huge_ecru",
        ":huge_glibc",
        ":limit_ecru",
        ":metadata_ecru",
        ":oscillating_ecru",
        ":oscillating_glibc",
        ":sessions_ecru",
        ":sessions_glibc",
        ":shifting_ecru",
        ":shifting_glibc",
        ":spike_ecru",
        ":spike_glibc",
        ":trees_ecru",
        ":trees_glibc",
    ],
    # This checks the workloads; the library has its own tests under sanitizers.
    tags = ["no-sanitizer"],
)
