# The benchmarks; tools/bench builds and runs them.
#
#   allocators/   the interface that workloads use, and a header an allocator
#   harness/      options, clocks, scheduled arrivals and the output format
#   workloads/    one program a file; each takes --help
#   go/, java/    the same workloads for Go's collector and for ZGC
#   runner/       the cases, their targets, the tables and the plots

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
    name = "jemalloc",
    linkopts = ["-ljemalloc"],
)

cc_library(
    name = "mimalloc",
    linkopts = ["-lmimalloc"],
)

PORTABLE = [
    "broker",
    "bulky",
    "crowd",
    "graph",
    "huge",
    "lru",
    "map",
    "mixed",
    "oscillating",
    "producers",
    "requests",
    "ring",
    "search",
    "sessions",
    "shifting",
    "spike",
    "trees",
]

ECRU_ONLY = [
    "fibers",
    "frames",
    "instructions",
    "limit",
    "metadata",
    "table",
    "tracing",
]

[workload(
    name,
    manual_linkopts = ["-lurcu-qsbr"] if name == "map" else [],
) for name in PORTABLE]

[workload(
    name,
    allocators = ["ecru"],
) for name in ECRU_ONLY]

sh_test(
    name = "smoke_test",
    size = "medium",
    srcs = ["smoke_test.sh"],
    data = [
        ":%s_%s" % (name, allocator)
        for name in PORTABLE
        for allocator in [
            "ecru",
            "glibc",
        ]
    ] + [":%s_ecru" % name for name in ECRU_ONLY],
    # This checks the workloads; the library has its own tests under sanitizers.
    tags = ["no-sanitizer"],
)

sh_test(
    name = "runner_test",
    size = "small",
    srcs = ["runner_test.py"],
    data = glob(["runner/*.py"]),
    env = {"PYTHONDONTWRITEBYTECODE": "1"},
    tags = ["no-sanitizer"],
)
