# Baker's original Treadmill, and two workloads that are built for it and for
# Ecru. docs/realtime.md gives the method.

load("//tests/support:defs.bzl", "ecru_test")
load("//tools:build.bzl", "C_OPTIONS")

WORKLOADS = [
    "drift",
    "forest",
]

COLLECTORS = {
    "baker": ":baker",
    "ecru": "//:shared",
}

cc_library(
    name = "baker",
    srcs = ["baker.c"],
    hdrs = ["baker.h"],
    copts = C_OPTIONS,
    linkstatic = True,
    deps = ["//gc/heap"],
)

[cc_binary(
    name = "%s_%s" % (workload, collector),
    srcs = [
        "collector.h",
        workload + ".c",
    ],
    copts = C_OPTIONS + ["-DBENCH_" + collector.upper()],
    deps = [
        library,
        "//bench:harness",
    ],
) for workload in WORKLOADS for collector, library in COLLECTORS.items()]

# One thread, in memory that it maps itself: a sanitizer would see nothing.
ecru_test(
    name = "baker_test",
    srcs = ["baker_test.cc"],
    tags = ["no-sanitizer"],
    deps = [
        ":baker",
        "//tests/support:seeded",
    ],
)

sh_test(
    name = "smoke_test",
    size = "small",
    srcs = ["smoke_test.sh"],
    data = [
        ":%s_%s" % (workload, collector)
        for workload in WORKLOADS
        for collector in COLLECTORS
    ],
    tags = ["no-sanitizer"],
)
