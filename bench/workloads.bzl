"""Builds each workload once for each allocator."""

load("//tools:build.bzl", "C_OPTIONS")

MANUAL = ["glibc", "jemalloc", "mimalloc"]
ALLOCATORS = ["ecru", "boehm"] + MANUAL

def workload(name, allocators = ALLOCATORS, manual_linkopts = []):
    """Makes NAME_ALLOCATOR from workloads/NAME.c, for each of `allocators`.

    Those that need `free` are linked with `manual_linkopts`.
    """
    for allocator in allocators:
        native.cc_binary(
            name = "%s_%s" % (name, allocator),
            srcs = ["workloads/%s.c" % name],
            copts = C_OPTIONS + ["-DBENCH_" + allocator.upper()],
            linkopts = manual_linkopts if allocator in MANUAL else [],
            # Keeps the peers' packages out of `bazel test //...`.
            tags = ["manual"],
            deps = [":" + allocator, ":harness"],
        )
